"""The commands. No numerics, and no heavy import until a command runs."""
