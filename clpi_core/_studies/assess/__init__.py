"""Who is harmed by a given event, or by each closure alone."""
