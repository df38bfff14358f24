"""The method of the paper: quadrature, bases, projectors and local forms. No input or output."""
