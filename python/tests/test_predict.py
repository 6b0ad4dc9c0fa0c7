"""Predictions, leave-one-out scores, ArviZ's groups, and the code that repeats a fit."""

import html
import re

import arviz
import numpy as np
import pytest
from support import EXAMPLES, SAMPLE, normal_model, same_draws

import simile_bayes as sb


def example(name, **options):
    return sb.fit(EXAMPLES / name / "model.sim", EXAMPLES / name / "data.csv", seed=1, **options)


@pytest.fixture(scope="module")
def motors():
    return example("motors")


def test_a_summary_is_its_closed_form_draw_by_draw(motors, tmp_path):
    prediction = motors.predict(at={"celsius": np.array([130, 170])}, summary="quantile(hours, 0.1)")
    level, slope, sigma = (motors.draws[name].ravel() for name in ("level", "slope", "sigma"))
    for predicted, draws in zip(prediction.predictions, prediction.draws, strict=True):
        truth = np.exp(level + slope * (1000 / (predicted["at"]["celsius"] + 273.15) - 2.2) - 1.28155 * sigma)
        assert abs(predicted["mean"] - truth.mean()) < 0.05 * truth.std()
        assert np.corrcoef(draws, truth)[0, 1] > 0.97
    assert prediction.trusted and "outside the data" in prediction.notes[0]
    assert "against celsius" in prediction.report(tmp_path / "curve.html").read_text(encoding="utf-8")

    rows = motors.predict({"celsius": [130, 170]}, rows=6)
    assert list(rows["celsius"]) == [130, 170] * 3 and list(rows[".draw"]) == [1, 1, 2, 2, 3, 3]
    with pytest.raises(sb.InputError, match="did you mean `celsius`"):
        motors.predict(at={"celcius": 130})
    with pytest.raises(sb.InputError, match="`at` needs"):
        motors.predict(at={"celsius": []})


def test_a_python_simulator_predicts_and_a_loaded_fit_needs_it_again(tmp_path):
    fit = sb.fit(normal_model(), SAMPLE, seed=1, out=tmp_path / "run")
    mean = fit.predict(summary="mean(y)").predictions[0]
    assert abs(mean["mean"] - fit.draws["mu"].mean()) < 0.05 * fit.draws["mu"].std()
    loaded = sb.load(tmp_path / "run")
    with pytest.raises(sb.InputError, match="no simulator"):
        loaded.predict()
    assert loaded.predict(summary="mean(y)", model=normal_model()).predictions == [mean]

    converted = fit.to_arviz()
    assert converted.posterior_predictive["y"].shape[2] == 4 and "log_likelihood" not in converted
    assert "posterior_predictive" not in loaded.to_arviz()
    with pytest.raises(sb.InputError, match="learned"):
        fit.to_arviz(log_likelihood=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["motors", "schools", "exchanger", "shocks"])
def test_loo_and_pareto_k_are_those_of_arviz(name):
    fit = example(name)
    ours, theirs = fit.loo(), arviz.loo(fit.to_arviz(posterior_predictive=False), pointwise=True)
    assert np.allclose(np.repeat(ours.pareto_k, ours.counts), theirs.pareto_k, rtol=0, atol=1e-6)
    assert np.allclose(np.repeat(ours.pointwise, ours.counts), theirs.loo_i, rtol=0, atol=1e-8)
    assert (ours.elpd, ours.se, ours.p_loo) == pytest.approx((theirs.elpd_loo, theirs.se, theirs.p_loo))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_differences_are_those_of_arviz(motors):
    text = """param level ~ normal(8, 5); param sigma ~ lognormal(0, 1)
              observe hours ~ lognormal(level, sigma) right_censored failed == 0"""
    fits = {"flat": sb.fit(text, EXAMPLES / "motors/data.csv", seed=1), "arrhenius": motors}
    ours = sb.compare(fits, by="loo").ranking
    theirs = arviz.compare({name: fit.to_arviz(posterior_predictive=False) for name, fit in fits.items()})
    assert list(ours) == list(theirs.index) == ["arrhenius", "flat"]
    assert -ours["flat"]["elpd_diff"] == pytest.approx(theirs.elpd_diff["flat"])
    assert ours["flat"]["elpd_diff_se"] == pytest.approx(theirs.dse["flat"])


def test_arviz_gets_the_rows_with_their_bounds_and_replicates(motors):
    converted = motors.to_arviz()
    celsius, hours, failed = np.loadtxt(EXAMPLES / "motors/data.csv", delimiter=",", skiprows=1).T
    observed = converted.observed_data
    assert np.array_equal(observed["hours"], np.where(failed, hours, np.nan), equal_nan=True)
    assert np.array_equal(observed["hours_lower"], hours)
    assert np.array_equal(np.isinf(observed["hours_upper"]), failed == 0)
    level, slope, sigma = (motors.draws[name][..., None] for name in ("level", "slope", "sigma"))
    centre = level + slope * (1000 / (celsius + 273.15) - 2.2)
    scores = (np.log(converted.posterior_predictive["hours"].values) - centre) / sigma
    assert max(abs(scores.mean()), abs(scores.std() - 1)) < 4 / np.sqrt(scores.size)


@pytest.mark.parametrize("in_memory", [True, False])
def test_the_reports_code_repeats_the_fit(in_memory, tmp_path):
    if in_memory:
        fit = sb.fit(normal_model(), SAMPLE, chains=3, out=tmp_path / "run", seed=5)
    else:
        fit = example("normal", solve=False, ess=600, out=tmp_path / "run")
    page = sb.load(tmp_path / "run").report(tmp_path / "page.html").read_text(encoding="utf-8")
    names = {}
    exec(html.unescape(re.search(r'<pre class="command"><code>(.*?)</code>', page, re.S)[1]), names)
    assert same_draws(fit, names["fit"])
