"""What all plans share: the threat that judges them, and the search with its guard."""
