"""What every prior is fitted with: the likelihood, the weight solver and the threads."""
