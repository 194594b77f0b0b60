"""The table on disk that a study keeps as it goes."""
