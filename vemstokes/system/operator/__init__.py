"""The condensed Stokes operator, and its parts."""
