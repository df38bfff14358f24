"""Dense and sparse linear algebra in batches, and graph searches. It knows nothing of meshes."""
