# The drag on a cylinder that blocks half of a channel, on a Gmsh mesh.
#
# The drag is the x component of the force on `cylinder`. It should be 132.358 * viscosity * U.

# A cylinder of radius 1 at the origin, in the channel -7 < x < 7, -2 < y < 2.
mesh: ../meshes/cylinder.msh
k: 3

parameters: {U: 1}  # the mean velocity
viscosity: 1

# These are the names of the mesh's physical groups.
boundaries:
  inlet: {velocity: ["1.5*U*(1 - y^2/4)", 0]}
  outlet: outflow
  wall: no-slip
  cylinder: no-slip
