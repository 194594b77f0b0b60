"""Which few elements to harden."""
