"""The measure of a hazard: what its events lose in a year, and the best programme against them."""
