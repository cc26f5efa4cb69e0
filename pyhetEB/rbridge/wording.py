"""Put the package's messages in R's terms, where Python's would send an R user astray."""

import re

_PHRASES = {
    "alpha=None": "alpha = NULL",
    "its predict()": "predict()",
    "use its prob_below": "use prob_below()",
    "newdata={'x': ..., 'sigma': ...}": "newdata = data.frame(x, sigma)",
    ", or use pandas.to_datetime": ", or use as.Date()",
    "must be True or False": "must be TRUE or FALSE",
    ".str.strip()": "trimws()",
    "a table or a dict": "a data frame or a list",
}
_POSITION = re.compile(r"\b(position|row) (\d+) \(counting from 0\)")


def in_r_terms(message: str) -> str:
    """Respell the few phrases that are Python, and count positions from 1.

    Examples
    --------
    >>> in_r_terms("x is missing at position 0 (counting from 0). Use alpha=None.")
    'x is missing at position 1. Use alpha = NULL.'
    """
    for python, r in _PHRASES.items():
        message = message.replace(python, r)
    return _POSITION.sub(lambda found: f"{found[1]} {int(found[2]) + 1}", message)
