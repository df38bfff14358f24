"""True and estimated errors."""
