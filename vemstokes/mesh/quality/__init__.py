"""The shape of a mesh's cells and gaps."""
