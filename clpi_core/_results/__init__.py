"""The result that users get, and its files."""
