"""Yields, spreads and relative value."""
