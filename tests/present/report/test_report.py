"""What the report says, and that users' text stays text in it and in notebooks."""

import base64
import json
import re
import sys
from html import escape
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import pyhetEB as eb
from pyhetEB.fit import report_page
from pyhetEB.present.report import figures
from pyhetEB.present.report.page import svg


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of the time."""
    monkeypatch.setattr(figures, "drawings", lambda record, test: [])


def table_of(page):
    data = re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1]
    return {column["name"]: column for column in json.loads(data)}


def page_of(fit):
    return report_page(fit._record)


def simulated(units=150, size=8, method="npmle", **design):
    return eb.hetEB("y ~ 1 | unit", eb.simulate(units, size, seed=0, **design).data, method=method)


def test_the_report_on_star_says_what_was_fitted_and_found(star, tmp_path):
    fit = eb.hetEB("score ~ lag + sx + ses | tch", star)
    before = dict(matplotlib.rcParams)
    fit.report(tmp_path / "star.html")
    page = (tmp_path / "star.html").read_text("utf-8")
    for words in ["973 units", "13,883 of 26,796", "missing lag: 10,945", "lag, sx, ses."]:
        assert words in page
    assert "No (p = 0.002 and 0.002" in page
    assert page.count("<img") == 7
    assert set(re.findall(r'(?:src|href)="(#|data:|[^"]*)', page)) == {"#", "data:"}
    assert dict(matplotlib.rcParams) == before
    table = table_of(page)
    assert table["tch"]["labels"] == list(map(str, fit.estimates.index))
    np.testing.assert_allclose(table["Estimated average"]["values"], fit.estimates["mu"], atol=1e-4)
    np.testing.assert_allclose(table["Low end"]["values"], fit.quantile(0.1), atol=1e-4)


@pytest.mark.usefixtures("no_plots")
def test_only_the_smooth_method_shows_ranges():
    smooth, page = simulated(method="smooth"), page_of(simulated())
    assert "no reliable margin of error" in page and "Likely from" not in table_of(page)
    lower = table_of(page_of(smooth))["Likely from"]["values"]
    np.testing.assert_allclose(lower, smooth.interval(0.9)["lower"], atol=1e-4)


@pytest.mark.usefixtures("no_plots")
def test_the_checks_follow_the_data():
    assert "Take care" not in page_of(simulated())
    with pytest.warns(eb.DataWarning, match="skewed"):
        poor = page_of(simulated(units=90, size=4, errors="exponential"))
    assert "ask for a fit with the method &quot;robust&quot;" in poor
    assert poor.count("Take care") == 3 and "90 of 90 units have under 5 rows" in poor
    assert "exaggerated by chance" in page_of(simulated(method="naive"))


@pytest.mark.parametrize("method", ["hom", "kernel"])
def test_a_fit_from_statistics_has_a_report_that_is_the_same_each_time(method):
    stats = eb.simulate(150, seed=0).stats
    fit = eb.hetEB_stats(stats["mean"], stats["var"], stats["n"], method=method)
    page = page_of(fit)
    assert "This needs the individual rows" in page
    assert page == page_of(fit)


def test_markup_stays_text_in_the_page_and_its_plots(marked_up_fit, markup):
    page = page_of(marked_up_fit)
    assert "<b id" not in page and page.count("</script>") == 2
    assert f"<h1>Average y{escape(markup)}" in page
    assert table_of(page)[f"u{markup}"]["labels"][0] == f"{markup}00"
    images = re.findall(r'base64,([^"]*)', page)
    texts = ["".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in images]
    assert "y</script>" in texts[0]


def test_markup_stays_text_in_a_notebook(marked_up_fit, markup):
    for shown in (marked_up_fit.summary(), marked_up_fit.purge.summary()):
        html = shown._repr_html_()
        assert "<b id" not in html and "</script>" not in html and "<!--" not in html
        assert escape(markup) in html and "mathjax_ignore" in html


def test_any_script_and_control_characters_make_valid_plots():
    name = "\u6210\u7ee9\x07"
    data = eb.simulate(50, seed=0).data.rename(columns={"y": name})
    picture = svg(eb.hetEB(f"`{name}` ~ 1 | unit", data, method="naive").plot)
    assert "\u6210\u7ee9\\x07" in "".join(ElementTree.fromstring(picture).itertext())


def test_without_matplotlib_the_rest_is_written(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.warns(eb.HetEBWarning, match="no plots.*'plot' extra"):
        page = page_of(simulated(method="naive"))
    assert "<img" not in page and len(table_of(page)["Rows"]["values"]) == 150


def test_a_report_cannot_replace_a_data_file(marked_up_fit, tmp_path):
    data, link = tmp_path / "data.csv", tmp_path / "link.html"
    data.write_text("kept")
    link.symlink_to(data)
    for path in (data, link):
        with pytest.raises(eb.InputError, match=r"ends in \.html"):
            marked_up_fit.report(path)
    assert data.read_text() == "kept"


@pytest.mark.usefixtures("no_plots")
def test_labels_a_title_and_the_finding(tmp_path):
    fit = simulated(method="smooth", var_mu=0.25)
    fit.report(tmp_path / "a.html", labels={"y": "reading", "unit": "teacher"})
    page = (tmp_path / "a.html").read_text("utf-8")
    above = (fit.interval(0.9)["lower"] > fit.estimates["mu"].mean()).sum()
    assert "<h1>Average reading by teacher" in page and f"average for {above} and" in page
    assert f"about {fit.effect_variance()['estimate'] ** 0.5:.2f} once" in page
    assert "<h1>Mine</h1>" in report_page(fit._record, title="Mine")
    with pytest.raises(eb.InputError, match="labels must map"):
        fit.report(tmp_path / "a.html", labels=["teacher"])


@pytest.mark.usefixtures("no_plots")
def test_the_comparison_with_linear_shrinkage_can_go_either_way():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(600), 12)
    two_kinds = {"y": rng.choice([0, 1.5], 600)[unit] + rng.normal(size=7200), "unit": unit}
    assert "Yes, and better" in page_of(eb.hetEB("y ~ 1 | unit", two_kinds))
    skewed = {"y": rng.normal(0, 0.3, 600)[unit] + rng.exponential(size=7200), "unit": unit}
    with pytest.warns(eb.DataWarning, match="skewed"):
        assert "No. Ask for a fit" in page_of(eb.hetEB("y ~ 1 | unit", skewed))
