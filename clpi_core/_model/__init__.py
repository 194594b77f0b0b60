"""The instance: a graph's elements, their weights and the goal, as checked arrays."""
