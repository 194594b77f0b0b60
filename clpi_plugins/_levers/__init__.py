"""Greedy steps and annealing where a budget acts on many elements."""
