"""The cells of Excel and OpenDocument workbooks, with the errors and percent formats that a parser drops."""
