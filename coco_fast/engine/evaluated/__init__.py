"""From a book to each bond's estimated spread on each day: the stage of ``evaluated`` that sees all bonds at once."""
