"""The condensed linear system and the back ends that solve it."""
