"""The problem as flat arrays: arcs, gains, paths and the searches over them."""
