"""The measure of traffic: the harm of closures and hazards where trips delay one another."""
