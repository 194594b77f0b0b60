"""The parts of branch-and-bound: ruling gains out, and following costs with straight lines."""
