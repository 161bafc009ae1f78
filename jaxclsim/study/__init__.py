"""Investors, baselines and the four tasks: pandas in, records out."""
