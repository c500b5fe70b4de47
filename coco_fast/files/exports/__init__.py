"""A vendor's export seen as one of a book's tables: which column is which, and what the caller must supply."""
