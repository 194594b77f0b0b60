"""The listed paths as linear, convex and integer programs."""
