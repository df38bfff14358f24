# Water pressed through a channel filled with a porous medium, in SI units.
#
# Darcy's law holds in the middle, and the walls brake a layer as thick as the root of the permeability.
# The flux through `right` should be 8.000182e-6 m^2/s.

# 3 mm long and 1 mm wide.
mesh: {family: hexagons, n: [24, 12], box: [[0, 3.0e-3], [0, 1.0e-3]]}
k: 4

viscosity: 1.0e-3     # Pa s
permeability: 1.0e-8  # m^2; or an expression, or a value for each region

boundaries:
  left: {pressure: 3}  # Pa
  right: {pressure: 0}
  default: no-slip

probes: [[1.5e-3, 0.5e-3]]
