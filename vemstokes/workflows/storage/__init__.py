"""Storing results, and reading them again."""
