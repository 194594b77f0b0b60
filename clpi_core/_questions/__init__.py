"""The questions, and the one runner that carries them out. None asks which measure it has."""
