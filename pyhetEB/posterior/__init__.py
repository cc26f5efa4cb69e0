"""Private: Bayes' rule, Tweedie's formula and decisions."""

from . import smooth as _smooth  # noqa: F401  (registers the smooth prior's posteriors)
