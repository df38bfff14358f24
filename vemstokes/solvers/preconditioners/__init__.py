"""The block triangular preconditioner, and its parts."""
