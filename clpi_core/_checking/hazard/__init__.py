"""The claims of a risk study: its losses, its programme and its groups."""
