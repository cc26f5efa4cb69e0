"""Put the package's messages in R's terms, where Python's would send an R user astray."""

import re

_PHRASES = {
    "alpha=None": "alpha = NULL",
    "its predict()": "predict()",
    "use its prob_below": "use prob_below()",
    "newdata={'x': ..., 'sigma': ...}": "newdata = data.frame(x, sigma)",
    ", or use pandas.to_datetime": ", or use as.Date()",
    "must be True or False": "must be TRUE or FALSE",
    ".str.strip().str.lower()": "tolower(trimws(x))",
    ".str.strip()": "trimws()",
    "leave those cells empty": "set those cells to NA",
    "a table or a dict": "a data frame or a list",
}
_POSITION = re.compile(r"\b(position|row) (\d+) \(counting from 0\)")


def in_r_terms(message: str) -> str:
    """Respell the few phrases that are Python, and count positions from 1.

    Examples
    --------
    >>> in_r_terms("x is missing at position 0 (counting from 0). Use alpha=None.")
    'x is missing at position 1. Use alpha = NULL.'
    >>> in_r_terms("Use .str.strip().str.lower(), or leave those cells empty.")
    'Use tolower(trimws(x)), or set those cells to NA.'
    """
    for python, r in _PHRASES.items():
        message = message.replace(python, r)
    return _POSITION.sub(lambda found: f"{found[1]} {int(found[2]) + 1}", message)
