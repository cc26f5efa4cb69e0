"""Priors that depend on unit-level covariates."""
