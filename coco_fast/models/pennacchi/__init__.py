"""Pennacchi's structural model."""
