"""A problem made ready for searches, and one run of the oracles on it."""
