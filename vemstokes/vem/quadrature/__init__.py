"""Quadrature rules: the one way by which geometry reaches the method."""
