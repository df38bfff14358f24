"""The continuous problem: expressions, exact solutions, materials and boundary conditions."""
