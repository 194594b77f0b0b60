"""What the CPL oracles' searches share."""
