"""The book: its tables, their cleaning and checks, as-of look-ups, and the example."""
