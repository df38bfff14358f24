"""Solves that are richer in order and mesh: for error bars, and to reach an accuracy."""
