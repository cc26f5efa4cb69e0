"""Single columns: their names, their values, and what may be wrong with them."""
