"""Parsed tables to checked prices, volumes and rates by date."""
