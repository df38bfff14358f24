"""The discrete solution and the quantities derived from it."""
