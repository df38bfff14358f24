"""Krylov methods, and the iterative route."""
