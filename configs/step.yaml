# Adaptive flow over a backward-facing step, with no exact solution.

# A few dozen quadrilaterals, with the groups inlet, outlet and wall. The corner of the step is at the origin.
mesh: ../meshes/step.msh
k: 3

boundaries:
  inlet: {velocity: ["6*y*(1 - y)", 0]}    # a mean speed of 1
  outlet: outflow
  wall: no-slip

# Refine until the estimated relative error in the energy norm is below the tolerance.
adapt: {tolerance: 1.0e-3}

# The pressure at the inlet, and the velocity far downstream.
probes: [[-2, 0.5], [6, 0]]
