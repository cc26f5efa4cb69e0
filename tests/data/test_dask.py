import os
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import pyhetEB as eb
from pyhetEB import DataWarning, InputError
from pyhetEB.data import load_units, read_rows

MODEL = "y ~ x + sex | teacher"
STAR = "score ~ lag + I(lag^2) + sx * ses + C(eth) | tch"

pytestmark = pytest.mark.usefixtures("dask_client")


def split(table, n=6):
    return dd.from_pandas(table.reset_index(drop=True), npartitions=n)


def test_star_equals_the_fit_in_memory(star, tmp_path, assert_same):
    star.to_parquet(tmp_path / "star.parquet", row_group_size=3000)
    frame = dd.read_parquet(tmp_path / "star.parquet", split_row_groups=True)
    assert frame.npartitions == 9
    units, expected = (load_units(STAR, data, columns=["sch", "gr"]) for data in (frame, star))
    assert_same(units, expected, rtol=1e-11)
    assert units.dropped == expected.dropped and units.rows is None
    pd.testing.assert_frame_equal(units.columns, expected.columns)
    pd.testing.assert_series_equal(units.purge.xbar, expected.purge.xbar)
    ours, theirs = eb.hetEB(STAR, frame), eb.hetEB(STAR, star)
    pd.testing.assert_frame_equal(ours.estimates, theirs.estimates, atol=1e-4, rtol=0)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=0.01)


@pytest.mark.parametrize("order", ["x", "teacher", "sex", "year"])
def test_units_and_levels_may_lie_anywhere(table, assert_same, order):
    table = table.sort_values(order)
    table.iloc[20:40, table.columns.get_loc("y")] = np.nan  # a partition with no complete row
    formula = "y ~ x + sex + C(x > 0) + C(round(w)) | school:teacher:year"
    units, expected = (load_units(formula, data, weights="w") for data in (split(table), table))
    assert_same(units, expected)
    assert units.purge.params.index.equals(expected.purge.params.index)
    assert units.dropped == {"missing y": 20}
    assert units.sum_log_weights == pytest.approx(expected.sum_log_weights)


def test_categories_keep_a_declared_order_and_agree_without_one(table, assert_same):
    table = table.sort_values("sex")
    declared = table.astype({"sex": pd.CategoricalDtype(["X", "M", "F"])})
    assert_same(load_units(MODEL, split(declared)), load_units(MODEL, declared))
    unknown = split(table).astype({"sex": "category", "teacher": "category"})
    assert_same(load_units(MODEL, unknown), load_units(MODEL, table))


def test_merging_is_stable_far_from_zero(table):
    table = table.assign(x=(8 * table["x"]).round() / 8, y=(8 * table["y"]).round() / 8)
    table.loc[table["teacher"] == 101, ["x", "y", "sex"]] = [0.5, 0.125, "F"]
    far = load_units(MODEL, split(table.assign(x=table["x"] + 1e12, y=table["y"] + 1e8), 17))
    near = load_units(MODEL, table)
    np.testing.assert_allclose(far.purge.params, near.purge.params, rtol=1e-12)
    np.testing.assert_allclose(far.stats.mean - 1e8, near.stats.mean, atol=1e-7)
    np.testing.assert_allclose(far.stats.ss, near.stats.ss, rtol=1e-7)
    assert far.stats.ss[0] == 0


def test_empty_partitions_and_a_unit_in_the_index(table, assert_same):
    frame = dd.from_pandas(table.set_index("teacher").sort_index(), npartitions=6)
    kept = table[table["teacher"] % 8 < 4]
    assert_same(load_units(MODEL, frame[frame.index.to_series() % 8 < 4]), load_units(MODEL, kept))


def test_a_text_column_is_judged_over_all_partitions(table, assert_same):
    table["grade"] = ["K"] * 21 + ["1", "2", "3"] * 33  # the second partition has a single K
    formula = "y ~ grade | teacher"
    assert_same(load_units(formula, split(table)), load_units(formula, table))


def test_warnings_reach_the_client(table):
    table.loc[50, "year"] = -2147483648
    with pytest.warns(DataWarning) as caught:
        load_units("y ~ year + school | teacher", split(table))
    assert "school[T.south]" in str(caught[0].message)
    assert "R's integer NA" in str(caught[1].message)


def test_new_rows_may_be_a_dask_frame(table, assert_same):
    fitted = load_units("y ~ scale(x) + sex | teacher", table)
    assert_same(fitted.like(split(table)), fitted)
    assert_same(load_units(MODEL, split(table)).like(table), load_units(MODEL, table))


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("scale(x)", "scale"),
        ("poly(x, 2)", "poly"),
        ("log(bs(x, df=4))", "bs"),
        ("I(x - x.mean())", "mean"),
        ("np.cumsum(x)", "np.cumsum"),
        ("I(x - x[0])", "__getitem__"),
        ("I(x - x @ w)", "__matmul__"),
        ("I(x / (x).size)", "size"),
        ("year.isin(teacher)", "__contains__"),
    ],
)
def test_a_transform_of_the_whole_column_is_refused_by_name(table, term, name):
    with pytest.raises(InputError, match=rf"{name}\(\) in .* cannot be computed by partition"):
        load_units(f"y ~ {term} | teacher", split(table))


def test_bad_input_is_explained(table):
    with pytest.raises(InputError, match=r"In partition 2: .* 'oops' in row 5 .* index is 45"):
        load_units(
            MODEL, split(table.assign(x=table["x"].astype(str).mask(table.index == 45, "oops")))
        )
    with pytest.raises(InputError, match="'part' must be constant within units"):
        load_units(MODEL, split(table.assign(part=table.index // 20)), columns=["part"])
    with pytest.raises(InputError, match="missing y: 120"):
        load_units(MODEL, split(table.assign(y=np.nan)))
    with pytest.raises(InputError, match="Did you mean 'teacher'"):
        load_units("y ~ x | techer", split(table))
    with pytest.raises(InputError, match=r"data.compute\(\)"):
        read_rows(MODEL, split(table))


def test_what_reaches_the_client_does_not_grow_with_the_rows(table, monkeypatch):
    sizes, gather = [], Client.gather

    def measuring(self, *arguments, **options):
        result = gather(self, *arguments, **options)
        sizes.append(len(pickle.dumps(result)))
        return result

    monkeypatch.setattr(Client, "gather", measuring)
    load_units(MODEL, split(pd.concat([table] * 200)))
    assert sizes and sum(sizes) < 24_000  # less than a byte a row


def test_a_worker_lost_midway_changes_nothing(table, tmp_path, start_cluster, assert_same):
    visits = tmp_path / "visits"

    def read(number):
        if number == 4:
            with visits.open("a") as file:
                file.write("x")
            if len(visits.read_text()) == 2:  # in the second pass, holding others' summaries
                os._exit(1)
        return table.iloc[number::8]

    frame = dd.from_map(read, range(8), meta=table.iloc[:0])
    with start_cluster() as cluster, Client(cluster) as client:
        before = set(client.run(os.getpid).values())
        units = load_units("y ~ x + w | teacher", frame)
        assert len(before - set(client.run(os.getpid).values())) == 1
    assert visits.read_text() == "xxx"
    assert_same(units, load_units("y ~ x + w | teacher", table))


def test_doubts_about_residue_and_labels_reach_the_client(table):
    huge = table.assign(y=table["y"] * np.where(table["teacher"] < 103, 1e14, 1))
    with pytest.warns(DataWarning, match="kept as real"):
        assert load_units("y ~ 1 | teacher", split(huge)).stats.varies.all()
    table.loc[70, "sex"] = "f"
    with pytest.warns(DataWarning, match="'F' and 'f' look the same"):
        load_units(MODEL, split(table))


def test_unsigned_labels_on_both_sides_of_the_largest_signed_one(table, assert_same):
    table = table.sort_values("teacher")
    table["teacher"] = pd.array([2**63 - 107 + int(t) for t in table["teacher"]], dtype="UInt64")
    for formula in (MODEL, "y ~ x + C(teacher) | year"):
        assert_same(load_units(formula, split(table)), load_units(formula, table))
