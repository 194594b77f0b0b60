"""Flow methods."""
