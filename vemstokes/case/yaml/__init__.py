"""From the bytes of a case file to plain data."""
