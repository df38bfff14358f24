# Adaptive refinement at a re-entrant corner, where the exact velocity goes like r^0.544.

mesh: {family: l-shape, n: 4}
k: 2
solution: corner

# Refine until the estimated relative error is below the tolerance, or until a limit is reached.
# `vemstokes convergence` ignores this key, and so shows what uniform refinement achieves.
adapt: {tolerance: 1.0e-2, steps: 30, max_unknowns: 200000}
