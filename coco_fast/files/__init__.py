"""Reading books and writing results."""
