"""Case files, result files and the studies' tables."""
