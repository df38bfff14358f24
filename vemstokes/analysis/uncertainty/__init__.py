"""Error bars for the numbers of a record, from a sequence of richer solves."""
