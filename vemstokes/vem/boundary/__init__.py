"""Boundary conditions as data and constraints on the face moments."""
