"""Private: the plots of a fit."""
