"""What absorbed effects take from the units, and periods whose codes skip."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyhetEB as eb
from pyhetEB.valueadded.absorbed import lost_shares, periods_in_level


def schools(staff, units=1200, years=6):
    """Teachers who never move, and each one's lasting effect."""
    rng = np.random.default_rng(0)
    effect = rng.normal(0, 0.25, units)
    teacher, year, section, _ = np.indices((units, years, 2, 4)).reshape(4, -1)
    school = teacher // staff
    y = effect[teacher] + rng.normal(size=units)[school] + rng.normal(0, 0.5, len(year))
    y += rng.normal(0, 0.1, (units, years, 2))[teacher, year, section]
    columns = {"y": y, "teacher": teacher, "year": year, "section": section, "school": school}
    return pd.DataFrame(columns), effect - effect.mean()


@pytest.mark.parametrize("method", ["linear", "smooth"])
def test_ranges_allow_for_the_average_of_a_schools_teachers(fit, method):
    rows, effect = schools(staff=5)
    va = fit(rows, "y ~ 1 | teacher", absorb="school", method=method, drift_limit=0)
    assert_allclose(lost_shares(va._record.panel), 1 / 5, atol=0.01)
    first = va.estimates.xs(0, level="year")
    for table, name in ((first, "effect"), (first, "forecast"), (va.predict(6), "forecast")):
        z = (table[name] - effect) / table[f"{name}_sd"]
        assert 0.85 < z.std() < 1.1  # about 1.8 if the schools' effects are taken as known


def test_levels_are_counted_in_unit_periods():
    period = np.arange(12).repeat(3)
    assert periods_in_level(period // 4, period) == pytest.approx(4)
    assert periods_in_level(np.tile([0, 1, 2], 12), period) == pytest.approx(12)


def test_thin_levels_draw_one_warning_that_the_summary_keeps(fit):
    rows, _ = schools(staff=5, units=200)
    with pytest.warns(eb.HetEBWarning) as caught:
        va = fit(
            rows.assign(half=rows.school % 2), "y ~ 1 | teacher", absorb="school:year", by="half"
        )
    assert sum("school:year holds only 5 unit-periods" in str(w.message) for w in caught) == 1
    assert "holds only 5" in " ".join(repr(va.summary()).split())


@pytest.mark.parametrize(
    ("codes", "apart"),
    [
        ([20103, 20104, 20111, 20112, 20113, 20114], "20104 and 20111 are 7"),
        ([2010.1, 2010.2, 2011.1, 2011.2, 2012.1, 2012.2], "2010.2 and 2011.1 are 9"),
        ([2010.0, 2010.5, 2011.0, 2011.5, 2012.0, 2012.5], None),
        ([201011, 201112, 201213, 201415, 201516, 201617], None),
    ],
)
def test_years_joined_to_quarters_draw_a_warning(fit, codes, apart):
    rows, _ = schools(staff=5, units=200)
    rows["year"] = np.array(codes)[rows["year"]]
    rows["y"] -= rows.groupby("school")["y"].transform("mean")
    if apart is None:
        assert not fit(rows, "y ~ 1 | teacher", drift_limit=0)._record.cautions
    else:
        with pytest.warns(eb.HetEBWarning, match=apart):
            fit(rows, "y ~ 1 | teacher", drift_limit=0)
