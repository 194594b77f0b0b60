"""The parts of the flow method."""
