"""Threads, ranks, memory and progress: what a solve needs from the machine."""
