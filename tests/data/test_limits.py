"""A formula either works or is refused at once, with the limit."""

import numpy as np
import pandas as pd
import pytest

from pyhetEB import InputError
from pyhetEB.data import read_rows
from pyhetEB.data.formula import design, limits
from pyhetEB.data.formula.parse import parse_formula


def joined(sign, count, form="z{}"):
    return f" {sign} ".join(form.format(i) for i in range(count))


@pytest.fixture(scope="module")
def wide():
    values = np.random.default_rng(0).normal(size=(30, 600))
    return pd.DataFrame(values).add_prefix("z").assign(y=1.0, t=1)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (joined("*", 14), "16,383 terms, and the limit is 2,048"),
        (joined("*", 200, "log(z{})"), "the limit is 2,048"),
        (f"z99 + ({joined('+', 60)}):({joined('+', 60, 'I(z{}^2)')})", "3,601 terms"),
        (f"({joined('+', 14)})^14", "the limit is 100,000"),
        (f"({joined('+', 30)})^3", "4,525 terms"),
        ("(z0)^999999999", "the limit is 100,000"),
        (f"I({joined('+', 600)})", "limit is 250 operators"),
        ("(" * 3000 + "z0:z1" + ")" * 3000, "too deep"),
        ("poly(z0, 10^6)", "the limit is 2,048"),
        ("bs(z0, df=1000000)", "the limit is 2,048"),
        ("bs(z0, df=20):bs(z1, df=20):bs(z2, df=20)", "8,000 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_too_much_is_refused(wide, terms, message):
    with pytest.raises(InputError, match=message):
        read_rows(f"y ~ {terms} | t", wide)


@pytest.mark.parametrize(
    ("term", "count", "each"),
    [
        (joined("+", 250), 250, lambda z: z),
        (joined("+", 200, "(z{} > 0)"), 200, lambda z: z > 0),
        (" + ".join(f"({joined('+', 200)}) / 3" for _ in range(3)), 200, lambda z: z),
    ],
    ids=["sum", "count", "bracketed"],
)
def test_long_sums_work(wide, term, count, each):
    rows = read_rows(f"y ~ I({term}) | t", wide)
    np.testing.assert_allclose(rows.x[:, 0], each(wide.iloc[:, :count]).sum(axis=1))


@pytest.mark.parametrize(
    "terms", ["a*b*c + d", "(a + b + c)^2:d", "a/(b + c) + d:e", "(a + b)*I(c*(d + e))", "-1 + a*b"]
)
def test_terms_are_never_undercounted(monkeypatch, terms):
    terms = f"({terms})*f*g"
    count = len(parse_formula(f"y ~ {terms} | t").terms)
    monkeypatch.setattr(limits, "MAX_TERMS", count - 1)
    with pytest.raises(InputError, match="expand to"):
        parse_formula(f"y ~ {terms} | t")


def test_a_matrix_larger_than_memory_is_refused(wide, monkeypatch):
    monkeypatch.setattr(design, "memory_limit", lambda: 1000)
    with pytest.raises(InputError, match=r"7 columns.*of memory here"):
        read_rows("y ~ z0*z1*z2 | t", wide)
