"""The parts of the harm methods."""
