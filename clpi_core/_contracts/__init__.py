"""What a plugin promises, what it is given, and how it is found."""
