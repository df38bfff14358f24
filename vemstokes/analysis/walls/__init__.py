"""Forces and stresses on the boundary."""
