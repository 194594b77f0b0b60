"""Critical Path Listing oracles."""
