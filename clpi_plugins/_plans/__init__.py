"""The parts of the plan methods."""
