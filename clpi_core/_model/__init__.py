"""The problem as the user states it, and the result as the user gets it."""
