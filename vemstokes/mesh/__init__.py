"""The polytopal mesh, its geometry, and the ways to make one."""
