"""The parts of the searches at equilibrium. None assumes that a closure never helps."""
