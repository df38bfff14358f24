"""The YAML case file: its schema and its messages."""
