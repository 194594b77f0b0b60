"""The loop between the two oracles, which knows of no study."""
