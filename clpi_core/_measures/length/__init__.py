"""Every pair must reach its threshold: the paper's own problem."""
