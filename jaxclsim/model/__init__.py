"""Fuzzy numbers, grey degrees, the problem and its solution."""
