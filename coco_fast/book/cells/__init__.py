"""Reading cells as people write them. Each distinct value of a column is read once."""
