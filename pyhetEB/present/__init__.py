"""Private: the result object and the ways of showing it."""
