"""The claims about traffic, from a result's flows and shortest routes alone."""
