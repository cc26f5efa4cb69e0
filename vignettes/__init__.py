"""Executable vignettes, and the tool that renders them."""
