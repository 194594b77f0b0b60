"""The worst event: the least budget for a share or a delay, or the most of one for a budget."""
