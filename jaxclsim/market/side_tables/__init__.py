"""Tables with a row for each asset, investor or membership period."""
