"""Shocks that a class shares, and fixed effects with any number of levels.

Both add noise to a unit's mean that its own sigma does not describe. This package measures that
noise, and folds it into statistics that any prior can be fitted to.
"""
