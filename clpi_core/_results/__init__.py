"""A result, its file, and its words."""
