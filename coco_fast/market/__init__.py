"""Curves, histories, as-of look-ups and the in-memory book."""
