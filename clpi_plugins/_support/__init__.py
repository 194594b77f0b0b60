"""Options and random numbers."""
