"""Columns in memory keep their rows and their meaning, whichever library holds them."""

import sys
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from support import NORMAL, SAMPLE, normal_model, same_draws

import simile_bayes as sb
from simile_bayes import _core
from simile_bayes._data import as_arrays, as_data

LINE = "param mu ~ normal(0, 10)\nobserve y ~ normal(mu * x, 1)"
APART = "param mu ~ normal(0, 10)\nobserve x ~ normal(mu, 1)\nobserve y ~ normal(mu, 2)"
FRAME = pd.DataFrame({"x": [1.0, 2, 3, 4, 5, 6], "y": [2.4, None, 7.7, 9.9, 12.6, 15.1]})


def read(values):
    """The values as the library holds them, with `None` for a missing one."""
    column = as_arrays(as_data({"z": values}, _core.Model(NORMAL, "model")))["z"].tolist()
    return [None if value == "" or value != value else value for value in column]


def test_series_are_paired_by_index():
    whole = sb.fit(LINE, FRAME, seed=1)
    assert whole.summary()["mu"]["mean"] == pytest.approx(2.5, abs=0.05)
    for x, y in [
        (FRAME.x, FRAME.y.dropna()),
        (FRAME.x[::-1], FRAME.y),
        (FRAME.x.to_xarray(), FRAME.y.dropna().to_xarray()),
        (FRAME.x.to_numpy(), FRAME.y),
        (FRAME.x.set_axis([7] * 6), FRAME.y.set_axis([7] * 6)),
    ]:
        assert same_draws(whole, sb.fit(LINE, {"x": x, "y": y}, seed=1))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (FRAME.x.to_numpy(), FRAME.y.dropna()),
        (FRAME.x[:3], FRAME.y[3:]),
        (FRAME.x.set_axis(list("aabbcc")), FRAME.y.set_axis(list("aabbcc")).dropna()),
    ],
)
def test_columns_that_cannot_be_paired_serve_only_separate_terms(x, y):
    with pytest.raises(sb.InputError, match="by pandas index"):
        sb.fit(LINE, {"x": x, "y": y})
    assert same_draws(sb.fit(APART, {"x": x, "y": y}, seed=1), sb.fit(APART, {"x": [*x], "y": [*y]}, seed=1))


@pytest.mark.parametrize("values", [[1.5, None, 2.0], ["a", None, "b"]])
def test_the_nulls_of_arrow_are_missing(values):
    plain = pa.array(values)
    coded = plain.dictionary_encode()
    for form in (plain, coded, pa.chunked_array([coded]), list(coded), pd.arrays.ArrowExtensionArray(coded)):
        assert read(form) == values


def test_an_arrow_table_is_data_and_a_simulator_may_return_arrow():
    table = pa.table({"y": pa.array([*SAMPLE["y"], None]).dictionary_encode()})
    assert same_draws(sb.fit(NORMAL, table, seed=1), sb.fit(NORMAL, SAMPLE, seed=1))
    model = normal_model(lambda rng, n, mu: pa.chunked_array([pa.array([mu, None, 2]).dictionary_encode()]))
    with pytest.warns(sb.SimileWarning, match="1 of 3 rows gave no number"):
        rows = sb.simulate(model, at={"mu": 1.5}, rows=3)
    np.testing.assert_equal(rows["y"], [1.5, np.nan, 2])


def test_missing_dates_and_labels_are_missing():
    day = date(2024, 5, 1)
    for form in (
        pl.Series([day, None]),
        pa.array([day, None]),
        np.array([day, None], "datetime64[D]"),
        *([day, none] for none in (pd.NaT, pd.NA, np.datetime64("NaT", "D"), np.ma.masked)),
    ):
        assert read(form) == ["2024-05-01", None]


@pytest.mark.parametrize(
    "form", [list, pd.Series, pl.Series, pa.array, lambda spans: list(np.array(spans, "timedelta64[ns]"))]
)
def test_durations_need_a_unit_if_the_model_reads_them(form):
    spans = form([timedelta(hours=y) for y in SAMPLE["y"]])
    with pytest.raises(sb.InputError, match="'y' holds durations"):
        sb.fit(NORMAL, {"y": spans})
    assert len(set(read(spans))) == 4


def test_words_are_missing_among_numbers_only():
    for form in (list, pd.Series):
        assert read(form([1.5, "-", ".", "none", "2"])) == [1.5, None, None, None, 2]
        assert read(form(["none", "low", "-"])) == ["none", "low", "-"]


def test_a_name_with_a_slash_reaches_arviz(monkeypatch):
    fit = sb.fit(NORMAL + "\nlet `m/s` = 2 * mu\nlet m_per_s = 3 * mu", SAMPLE, seed=1)

    def from_dict(groups, coords, dims):
        """As in ArviZ 1.x, which needs a newer Python than the package does."""
        arrays = {
            name: {k: (["chain", "draw", *dims.get(k, [])][-v.ndim :], v) for k, v in group.items()}
            for name, group in groups.items()
        }
        return xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in arrays.items()})

    monkeypatch.setitem(sys.modules, "arviz", SimpleNamespace(__version__="1.0.0", from_dict=from_dict))
    posterior = fit.to_arviz().posterior
    assert np.array_equal(posterior["m_per_s_"], fit.draws["m/s"])
    assert np.array_equal(posterior["m_per_s"], fit.draws["m_per_s"])
