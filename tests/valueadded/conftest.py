import pytest

import pyhetEB as eb
from benchmarks.accuracy.value_added_designs import FORMULA, Design


@pytest.fixture(scope="session")
def fit():
    def fit(rows, formula=FORMULA, **options):
        return eb.value_added(formula, rows, **{"time": "year", "cluster": "section"} | options)

    return fit


@pytest.fixture(scope="session")
def _rows():
    return Design(
        teachers=160, sizes=(3, 9), present=0.65, shock=0.03, lasting=0.05, drift=0.04
    ).draw(0)


@pytest.fixture
def rows(_rows):
    """A small panel with gaps, units seen once, and one or two classes in a period."""
    return _rows.copy()


@pytest.fixture(scope="session")
def va(fit, _rows):
    return fit(_rows)
