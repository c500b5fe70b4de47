"""Models that trigger on the CET1 ratio."""
