"""Madan's balance sheet model."""
