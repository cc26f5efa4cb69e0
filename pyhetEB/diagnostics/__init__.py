"""Private: checks of a fit against its data."""
