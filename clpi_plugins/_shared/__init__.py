"""What more than one oracle uses."""
