"""What an event does to a network. Each measure is a package, behind one interface."""
