"""From what the user states to an instance."""
