# The paper's test problem on distorted hexagons, with errors against the exact solution.
#
#   vemstokes run case.yaml                           solves it, and writes results/case.h5 and results/case.vtu
#   vemstokes run case.yaml --k 4 --set mesh.n=40     changes a key for one run
#   vemstokes convergence case.yaml --n 5,10,20       measures the rates
#   vemstokes init --list                             lists the other examples

# A family with n cells along a side, or the path of a mesh file.
mesh: {family: hexagons, n: 20}

# The velocity has degree k, and the pressure k - 1.
k: 3

# A name, or expressions such as {velocity: [y^2, x^2], pressure: x + y}.
# The force and the boundary data are derived from it.
solution: paper

viscosity: 1
