"""Plots of errors, and pictures of flows."""
