"""A change to a rule that its plain form does not follow must fail here, where R is not needed."""

import inspect
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb
from pyhetEB.forms import PRIOR, RULE
from pyhetEB.methods import METHODS
from pyhetEB.methods.rule import Rule
from pyhetEB.r_api.saved import restore_fit, save_fit
from pyhetEB.r_api.wire import decode, encode


@pytest.fixture(scope="module")
def rows():
    rows = eb.simulate(120, range(4, 9), seed=0).data
    rng = np.random.default_rng(1)
    return rows.assign(
        x=rng.normal(size=len(rows)),
        w=rng.uniform(1, 2, len(rows)),
        school=np.where(rows["unit"] % 2, "north", "south"),
        room=rng.integers(0, 3, len(rows)),
        age=rows["unit"] % 11,
    )


def assert_same(restored, original):
    if is_dataclass(original):
        assert type(restored) is type(original)
        for field in fields(original):
            assert_same(getattr(restored, field.name), getattr(original, field.name))
    elif isinstance(original, eb.Prior):
        assert type(restored) is type(original)
        pd.testing.assert_frame_equal(restored.to_frame(), original.to_frame(), rtol=1e-14)
    elif isinstance(original, tuple):
        for pair in zip(restored, original, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(restored, original)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS),
        {"method": "hom", "by": "size"},
        {"method": "kernel", "by": "school", "given": "age"},
        {"given": ["age", "school", "size"]},
        {"method": "linear", "cluster": "room", "absorb": "room:school", "given": "age"},
        {"prior": eb.Prior([0, 1], [1, 2], [1, 1])},
    ],
    ids=str,
)
def test_a_fit_is_rebuilt_field_for_field(rows, options):
    fit = eb.hetEB("y ~ x | unit", rows, weights="w", **options)
    saved = save_fit(fit._record) | {"ids": {"unit": fit.estimates.index}}
    restored = eb.Fit(restore_fit(decode(encode(saved))))
    assert_same(restored._record.rule, fit._record.rule)
    pd.testing.assert_frame_equal(restored.estimates, fit.estimates, check_index_type=False)
    assert repr(restored.summary()) == repr(fit.summary())


def descendants(cls):
    found = {each for each in cls.__subclasses__() if each.__module__.startswith("pyhetEB.")}
    return found.union(*map(descendants, found))


def test_every_rule_and_prior_has_a_form():
    concrete = {each for each in descendants(Rule) if not inspect.isabstract(each)}
    assert concrete == {cls for cls, _ in RULE.kinds.values()}
    assert descendants(eb.Prior) | {eb.Prior} == {cls for cls, _ in PRIOR.kinds.values()}


def test_a_subclass_is_not_saved_as_its_parent():
    class Tilted(eb.Prior):
        pass

    with pytest.raises(TypeError, match="Tilted has no plain form"):
        PRIOR.save(Tilted([0], [1], [1]))
