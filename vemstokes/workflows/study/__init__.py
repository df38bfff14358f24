"""Many cases: sweeps, shards and workers."""
