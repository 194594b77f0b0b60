"""OpenStreetMap extracts, as a network and as a set of places."""
