"""Warnings about a case, before and after its solve."""
