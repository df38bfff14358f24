"""Bounds on input, set above real use, so that a mistake is refused before it costs time or memory."""

MAX_ORDER = 12
MAX_CELLS = 20_000_000
MAX_EXPRESSION_LENGTH = 10_000
MAX_EXPRESSION_DEPTH = 40
MAX_EXPONENT = 1000
MAX_SUBDIVISIONS = 16
MAX_STUDY_SOLVES = 10_000
