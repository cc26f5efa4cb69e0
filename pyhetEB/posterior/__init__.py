"""Private: Bayes' rule, Tweedie's formula and decisions."""
