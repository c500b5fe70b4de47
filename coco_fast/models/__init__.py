"""The CoCo models, a module each, written to read like their formulas."""
