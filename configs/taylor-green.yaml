# The Taylor-Green vortex in the unit cube, on Voronoi polyhedra, with errors against the exact solution.

mesh: {family: voronoi-3d, n: 6, seed: 1}
k: 2
solution: taylor-green
