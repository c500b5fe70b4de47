"""The credit derivative, equity derivative and extension models, and the barrier formulas under them."""
