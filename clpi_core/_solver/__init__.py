"""One solve from a problem to a checked result, and sessions of many."""
