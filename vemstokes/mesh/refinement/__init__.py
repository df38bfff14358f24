"""Local refinement."""
