"""What is worth hardening, and which pairs are weakest."""
