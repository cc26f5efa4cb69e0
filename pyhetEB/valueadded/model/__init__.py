"""The mathematics of value-added, on arrays of class-level summaries."""
