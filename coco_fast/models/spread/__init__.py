"""The spread model: a bond priced from its own call-adjusted spread, with no share price."""
