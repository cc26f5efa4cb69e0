"""Each plot shows the numbers that it claims to, for any fit, and changes nothing global."""

import io
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import pyhetEB as eb
from pyhetEB.methods import METHODS
from pyhetEB.present.plots import KINDS, density, scatter, style


@pytest.fixture(scope="module")
def rows():
    data = eb.simulate(200, range(4, 12), seed=0, var_mu=0.2, var_sigma2=0.02).data
    return data.assign(half=data["unit"] % 2, z=np.cos(data["unit"]))


@pytest.fixture(scope="module")
def fit(rows):
    return eb.hetEB("y ~ 1 | unit", rows)


def bare_axes():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in METHODS]
    + [{"by": "half"}, {"given": "z"}, {"method": "smooth", "by": "half", "given": "z"}],
    ids=str,
)
def test_every_kind_draws_for_every_fit_or_says_why_not(rows, options):
    fitted = eb.hetEB("y ~ 1 | unit", rows, **options)
    for kind in KINDS:
        ax = bare_axes()
        if kind in ("prior", "caterpillar") and not fitted.priors:
            with pytest.raises(eb.InputError, match="no prior"):
                fitted.plot(kind, ax=ax)
        else:
            assert fitted.plot(kind, ax=ax) is ax
            assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    assert not plt.get_fignums()


def test_a_new_figure_is_made_and_no_setting_changes(fit):
    before = dict(matplotlib.rcParams)
    assert fit.plot().figure is plt.gcf()
    assert dict(matplotlib.rcParams) == before


def test_shrinkage_shows_raw_against_estimated(fit):
    table = fit.estimates.assign(sd=np.sqrt(fit.estimates["var"]))
    for of, columns in [("mu", ["mean", "mu"]), ("sigma", ["sd", "sigma"])]:
        points = fit.plot("shrinkage", of=of).collections[0]
        np.testing.assert_array_equal(points.get_offsets(), table[columns])
        np.testing.assert_array_equal(points.get_array(), table["n"])


def test_single_rows_are_counted_where_they_cannot_be_shown():
    fitted = eb.hetEB_stats([0, 1, 2], [1, 2, np.nan], [5, 5, 1], method="naive")
    assert "not shown: 1 with one row" in fitted.plot("shrinkage", of="sigma").get_xlabel()


def test_sigma_shows_the_least_squares_line(fit):
    x, y = fit.plot("sigma").lines[0].get_data()
    line = np.polyfit(fit.estimates["mu"], fit.estimates["sigma"], 1)
    np.testing.assert_allclose(y, np.polyval(line, x))


def test_sigma_colours_each_group(rows):
    grouped = eb.hetEB("y ~ 1 | unit", rows, by="half")
    ax = grouped.plot("sigma")
    assert legend_of(ax)[:2] == ["half: 0", "half: 1"]
    odd = grouped.estimates.iloc[1::2]
    np.testing.assert_array_equal(ax.collections[1].get_offsets(), odd[["mu", "sigma"]])


@pytest.mark.parametrize("kind", ["shrinkage", "sigma"])
def test_many_units_are_counted_in_cells_and_none_is_lost(fit, kind, monkeypatch):
    monkeypatch.setattr(scatter, "_MOST_POINTS", 100)
    assert fit.plot(kind).collections[0].get_array().sum() == 200


def test_bubbles_stand_at_the_atoms_with_areas_that_follow_their_mass(fit):
    bubbles, prior = fit.plot("prior").collections[0], fit.prior
    np.testing.assert_allclose(bubbles.get_offsets(), np.c_[prior.mu, np.sqrt(prior.sigma2)])
    assert np.corrcoef(bubbles.get_sizes(), prior.weight)[0, 1] == pytest.approx(1)


def test_the_rings_of_a_smooth_prior_hold_their_share(rows):
    prior = eb.hetEB("y ~ 1 | unit", rows, method="smooth").prior
    mu, sigma, masses = density.cell_masses(prior)
    assert masses.sum() == pytest.approx(1, abs=0.005)
    product = prior.weight @ (prior.mu * np.sqrt(prior.sigma2))
    assert sigma @ masses @ mu == pytest.approx(product, abs=0.003)
    held = [masses[masses >= height].sum() for height in density.enclosing(masses, (0.5, 0.95))]
    assert held == pytest.approx([0.95, 0.5], abs=0.005)


def test_many_priors_must_be_picked_from(rows):
    with pytest.warns(eb.DataWarning):
        grouped = eb.hetEB("y ~ 1 | unit", rows.assign(g=rows["unit"] % 9), by="g", method="hom")
    with pytest.raises(eb.InputError, match="9 priors are too many"):
        grouped.plot("prior")
    assert legend_of(grouped.plot("prior", group=[8, 0])) == ["8", "0"]
    with pytest.raises(eb.InputError, match="group must be one of 0, 1"):
        grouped.plot("prior", group="8")


def test_profiles_are_normal_at_the_average_of_each_end(fit):
    curves = [line for line in fit.plot("profiles").lines if len(line.get_xdata()) > 1]
    ordered = fit.estimates.loc[fit.quantile(0.1).sort_values().index]
    for curve, end in zip(curves, [ordered.iloc[:10], ordered.iloc[-10:]], strict=True):
        x, y = curve.get_data()
        np.testing.assert_allclose(y, stats.norm.pdf(x, end["mu"].mean(), end["sigma"].mean()))


def test_flagged_counts_what_each_method_flags(fit, rows):
    ax = fit.plot("flagged", alpha=0.1, thresholds=(-1.5, -0.5))
    assert legend_of(ax) == ["npmle", "hom", "het-s", "naive"]
    for method, line in zip(legend_of(ax), ax.lines, strict=True):
        rival = eb.hetEB("y ~ 1 | unit", rows, method=method)
        x, y = (values[::57] for values in line.get_data())
        assert (x[0], x[-1]) == (-1.5, -0.5)
        assert list(y) == [rival.flag(c, 0.1).sum() for c in x]
        own = style.BLACK if method == fit.method else style.method_style(method)["color"]
        assert line.get_color() == own
    assert ax.lines[0].get_linewidth() > 2 * ax.lines[1].get_linewidth()


def test_flagged_takes_fits_of_the_same_units_only(fit, rows):
    ax = fit.plot("flagged", against={"_mine": fit})
    assert legend_of(ax) == ["npmle", "_mine"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    with pytest.raises(eb.InputError, match="other units"):
        fit.plot("flagged", against=eb.hetEB("y ~ 1 | unit", rows[:99], method="naive"))


def test_every_method_has_a_colour_of_its_own():
    colours = {style.method_style(name)["color"] for name in [*METHODS, "oracle"]}
    assert len(colours) == len(METHODS) + 1


def test_the_normality_plots_agree_with_their_reference_on_normal_rows():
    fitted = eb.hetEB("y ~ 1 | unit", eb.simulate(5000, 10, seed=0).data, method="naive")
    left, right = fitted.normality_test(reps=1).plot()
    x, y = left.lines[0].get_data()
    np.testing.assert_allclose(y, stats.t.pdf(x, 8), atol=1e-4)
    heights, edges, _ = left.patches[0].get_data()
    np.testing.assert_allclose(heights, stats.t.pdf(edges[1:] / 2 + edges[:-1] / 2, 8), atol=0.03)
    expected, observed = right.lines[1].get_data()
    assert expected[0] == pytest.approx(stats.t.ppf(0.001, 8), rel=0.01)
    np.testing.assert_allclose(observed, expected, rtol=0.1, atol=0.03)


def test_three_units_with_names_that_look_like_mathematics():
    # Read as mathematics, each of these names is an error.
    outcome, unit = "$y_$", "_$\\frac$"
    data = {outcome: [1, 2, 4, 2, 3, 7, 9, 8, 8, 8], unit: [*["$^$"] * 3, *"bbbcccc"]}
    fitted = eb.hetEB(f"`{outcome}` ~ 1 | `{unit}`", data)
    drawn = [fitted.plot(kind, ax=bare_axes()) for kind in KINDS]
    drawn += [fitted.normality_test(9).plot(kind, ax=bare_axes()) for kind in ("density", "qq")]
    for ax in drawn:
        ax.figure.savefig(io.BytesIO(), format="svg")
    assert all(outcome in ax.get_xlabel() + ax.get_ylabel() for ax in drawn[:-1])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("shrinkge", {}, "Did you mean 'shrinkage'"),
        ("sigma", {"color": "red"}, "no option 'color'"),
        ("sigma", {"ax": [1, 2]}, "one matplotlib Axes"),
        ("prior", {"group": 1}, "This fit has one"),
        ("profiles", {"share": 0.6}, "at most 0.5"),
        ("flagged", {"thresholds": 0}, "must span a range"),
        ("flagged", {"against": "best"}, "method must be one of"),
    ],
)
def test_refusals_leave_no_empty_figure(fit, kind, options, message):
    with pytest.raises(eb.InputError, match=message):
        fit.plot(kind, **options)
    assert not plt.get_fignums()


def test_without_matplotlib_the_extra_is_named(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        fit.plot()


def test_flagged_on_one_unit_says_how_to_draw_it():
    one = eb.hetEB_stats([0.0], [1.0], [15], prior=eb.Prior([0.0, 1.0], [1.0, 1.0], [0.5, 0.5]))
    with pytest.raises(eb.InputError, match=r"against=\[\]"):
        one.plot("flagged")
    assert len(one.plot("flagged", against=[]).lines) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_takes_labels_and_a_title(fit, kind):
    ax = fit.plot(kind, labels={"y": "reading"}, title="Mine", ax=bare_axes())
    assert "reading" in (ax.get_xlabel() + ax.get_ylabel()).lower()
    assert ax.get_title(loc="left") == "Mine"
