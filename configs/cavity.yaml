# The lid-driven cavity: a square box whose top slides to the right.
#
#   vemstokes run case.yaml --plot      draws the main vortex and the eddies in the lower corners
#
# The stream function, in the VTU file, has its extremum -0.10007627 at (0.5, 0.765027).

mesh: {family: squares, n: 24}
k: 4

boundaries:
  top: {velocity: [1, 0]}
  default: no-slip

# The centre of the vortex, where the fluid stands still, and the centre of the box.
probes: [[0.5, 0.765027], [0.5, 0.5]]
