"""What a study shows and saves: terminal text, plots, one HTML page and the result files."""
