"""Tweedie's formulas on a kernel estimate of the density."""
