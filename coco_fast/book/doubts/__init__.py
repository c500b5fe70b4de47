"""Which rows of a book are in doubt and why, each judged from data dated no later than itself."""
