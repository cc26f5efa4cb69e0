"""``method="robust"``: empirical Bayes for rows of any shape."""
