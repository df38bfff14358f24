"""From the keys of a validated case to a mesh and a problem."""
