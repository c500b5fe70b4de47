"""Evaluated spreads: each bond's, from its own old prices, its peers', its share, CDS and rates."""
