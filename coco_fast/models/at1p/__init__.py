"""The AT1P structural model."""
