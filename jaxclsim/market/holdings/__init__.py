"""Positions and cash, as brokers export them."""
