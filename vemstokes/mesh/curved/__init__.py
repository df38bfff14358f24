"""Curved faces, and flat ones that stand for a curve."""
