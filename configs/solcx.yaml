# SolCx: buoyant flow across a viscosity jump of a million, a benchmark of mantle convection.

# Keep n even, so that the jump lies on cell edges.
mesh: {family: squares, n: 16}
k: 3

viscosity: "where(x < 0.5, 1, 1e6)"

# Light fluid rises on the left, and heavy fluid sinks on the right.
force: [0, "sin(pi*y)*cos(pi*x)"]

boundaries:
  default: slip

probes: [[0.1, 0.4]]
