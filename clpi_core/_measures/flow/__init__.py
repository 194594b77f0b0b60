"""The driver for goals that are flows. It is a sibling of the one for lengths."""
