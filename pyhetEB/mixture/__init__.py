"""Private: priors, the likelihood and the solver. Knows numpy and scipy only."""
