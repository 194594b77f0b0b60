"""The pairs' greatest flows."""
