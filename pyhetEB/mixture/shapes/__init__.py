"""Priors for rows of unknown shape: two families of laws, each with two parameters a unit."""
