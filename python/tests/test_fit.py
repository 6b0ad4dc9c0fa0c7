"""Models in the language, data in every form, and results."""

import os
import pickle
import signal
import subprocess
import sys
import threading

import arviz
import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import EXAMPLES, NORMAL, SAMPLE, expected, largest_error, same_draws

import simile_bayes as sb


@pytest.fixture(scope="module")
def fit():
    return sb.fit(NORMAL + "\nlet twice = 2 * mu", SAMPLE, seed=1)


def test_an_example_agrees_with_its_exact_posterior_and_with_the_command(tmp_path):
    model, data = EXAMPLES / "indirect/model.sim", EXAMPLES / "indirect/data.csv"
    fit = sb.fit(model, str(data), seed=1)
    assert fit.trusted and fit.finished and fit.seed == 1
    assert largest_error(fit, expected("indirect")) < 4
    assert largest_error(fit, expected("lognormal")) > 4
    command = [
        sys.executable,
        "-m",
        "simile_bayes",
        "fit",
        model,
        data,
        "--seed",
        "1",
        "--out",
        tmp_path / "run",
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert same_draws(fit, sb.load(tmp_path / "run"))
    assert subprocess.run(command, capture_output=True).returncode == 2


def test_every_form_of_data_gives_the_same_draws(tmp_path):
    model = """param mu ~ normal(0, 2)
               observe y ~ normal(mu + (arm == "b") + late, 1)
               observe z ~ normal(mu, 1)"""
    columns = {
        "y": ["0.1", ">2", None, "1e-7"],
        "z": [1, None, 3, None],
        "arm": ["a", "b", "a", "b"],
        "late": [True, False, False, True],
    }
    (tmp_path / "a.csv").write_text("y;z;arm;late\n0,1;1;a;1\n>2;;b;0\n;3;a;0\n0,0000001;;b;1\n")
    forms = [
        sb.File(tmp_path / "a.csv", delimiter="semicolon", decimal="comma"),
        columns,
        columns | {"y": [0.1, ">2", np.nan, 1e-7], "z": np.ma.masked_equal([1, 9, 3, 9], 9)},
        pd.DataFrame(columns),
        pd.DataFrame(columns).convert_dtypes().astype({"arm": "category"}).assign(day=pd.Timestamp(0)),
        pl.DataFrame(columns).with_columns(pl.col("arm").cast(pl.Categorical)),
    ]
    first, *others = (sb.fit(model, form, seed=1) for form in forms)
    assert [same_draws(first, other) for other in others] == [True] * len(others)


def test_a_result_has_its_draws_summary_and_display(fit, tmp_path):
    assert list(fit.draws) == ["mu", "twice"] and fit.draws["mu"].shape[0] == 4
    assert fit.summary()["mu"]["mean"] == pytest.approx(fit.draws["mu"].mean())
    assert pd.DataFrame(fit.summary()).T.loc["twice", "sd"] == pytest.approx(2 * fit.summary()["mu"]["sd"])
    assert "R-hat" in repr(fit.summary()) and "twice" in repr(fit.summary()) and "Trusted" in str(fit)
    assert "<iframe" in fit._repr_html_() and "<svg" not in fit._repr_html_()
    assert "<svg" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert same_draws(fit, pickle.loads(pickle.dumps(fit)))


def test_arviz_gets_the_chains_as_they_are(fit):
    converted = fit.to_arviz()
    assert converted.posterior["mu"].dims == ("chain", "draw") and "lp" in converted.sample_stats
    assert float(arviz.ess(converted)["mu"]) == pytest.approx(fit.summary()["mu"]["ess_bulk"], rel=0.02)


def test_a_saved_fit_is_opened_extended_and_never_overwritten(fit, tmp_path):
    run = fit.save(tmp_path / "run")
    assert same_draws(fit, sb.load(run))
    with pytest.raises(sb.InputError, match="force=True"):
        fit.save(run)
    longer = sb.resume(run, ess=4000)
    assert longer.summary()["mu"]["ess_bulk"] >= 4000
    assert same_draws(longer, fit.resume(ess=4000)) and same_draws(longer, sb.load(run))


def test_a_failed_check_warns_at_the_callers_line():
    with pytest.warns(sb.SimileWarning) as caught:
        fit = sb.fit(NORMAL, SAMPLE, seed=1, draws=20)
    assert not fit.trusted and fit.warnings == [str(warning.message) for warning in caught]
    assert caught[0].filename == __file__ and "`resume(ess=1000)`" in "".join(fit.warnings)


@pytest.mark.parametrize(
    ("model", "data", "options", "phrase"),
    [
        ("absent.sim", SAMPLE, {}, "cannot read the model"),
        ("param mu ~ norml(0, 1)", SAMPLE, {}, "normal"),
        (NORMAL, {"x": [1.0], "z": [2.0]}, {}, "`y`"),
        (NORMAL, np.ones((3, 2)), {}, "dict of columns"),
        (NORMAL, {"y": np.ones((2, 2))}, {}, "one dimension"),
        (NORMAL, SAMPLE, {"chains": 0}, "`chains` must be at least 1"),
        (NORMAL, SAMPLE, {"seed": -1}, "whole number"),
        (NORMAL, SAMPLE, {"sims": 1.5}, "whole number"),
        (NORMAL, SAMPLE, {"method": "nuts"}, "no method"),
        (NORMAL, SAMPLE, {"max_time": "10m"}, "seconds"),
        (NORMAL, SAMPLE, {"executor": 4}, "Dask Client"),
        ("param mu ~ normal(0, 1); simulate y external", SAMPLE, {}, "simulators="),
    ],
)
def test_bad_input_is_a_value_error(model, data, options, phrase):
    with pytest.raises(ValueError, match=phrase):
        sb.fit(model, data, **options)


def test_other_threads_run_and_ctrl_c_stops_a_fit(capsys):
    # The timer could never fire if the fit held the interpreter's lock.
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        sb.fit(NORMAL, SAMPLE, seed=1, method="paper", sims=1e9, progress=True)
    assert not caught.value.partial.finished
    assert "simulations" in capsys.readouterr().err


def test_simulate_follows_its_seed_and_warns():
    a, b, c, d = (sb.simulate(NORMAL, at={"mu": 3}, rows=1e4, seed=seed)["y"] for seed in (1, 1, None, None))
    assert abs(a.mean() - 3) < 4 / 100
    assert np.array_equal(a, b) and not np.array_equal(c, d)
    with pytest.warns(sb.SimileWarning, match="gave no number"):
        sb.simulate("simulate y { y = log(normal(0, 1)) }", at={}, seed=1)


def test_study_and_calibrate_report(tmp_path):
    study = sb.study(
        NORMAL, at={"mu": 1}, rows=5, intervals=[5, 10], sims=1e3, bandwidths="silverman", seed=1
    )
    assert len(study.to_dict()["trials"]) == 4 and study.recommendation in str(study)
    assert "<svg" in study.report(tmp_path / "study.html").read_text(encoding="utf-8")

    exact = "param mu ~ normal(0, 2)\nobserve y ~ normal(mu, 1)"
    assert sb.calibrate(exact, rows=5, runs=50, seed=1).passed
    with pytest.warns(sb.SimileWarning, match="not uniform"):
        assert not sb.calibrate(
            exact, rows=5, runs=50, seed=1, source=exact.replace("(mu,", "(mu + 1,")
        ).passed


def test_compare_gives_the_exact_odds(tmp_path):
    near = sb.fit(NORMAL, SAMPLE, method="smc", seed=1, out=tmp_path / "near")
    ranked = sb.compare(
        {"far": NORMAL.replace("(0, 2)", "(6, 2)"), "near": tmp_path / "near"}, SAMPLE, seed=2
    )
    assert list(ranked.probabilities) == ["near", "far"] and ranked.trusted
    best, other = ranked.to_dict()["models"]
    assert (best["log_evidence"], best["log_evidence_se"]) == near.log_evidence
    # The sample's mean is 1.5, and is normal with variance 4 + 1/4 around the prior's.
    odds = (1.5**2 - 4.5**2) / (2 * 4.25)
    assert abs(other["log_bayes_factor"] - odds) < 4 * np.hypot(
        best["log_evidence_se"], other["log_evidence_se"]
    )


def test_single_precision_keeps_its_resolution_and_a_lone_column_needs_no_dict():
    y = np.array([0.1, 0.3, 0.3, -0.2, 0.7, 0.1])
    first = sb.fit(NORMAL, {"y": y}, seed=1)
    single = y.astype(np.float32)
    for data in [{"y": single}, {"y": list(single)}, pl.DataFrame({"y": single}), y, pd.Series(y, name="y")]:
        assert same_draws(sb.fit(NORMAL, data, seed=1), first)


def test_groups_are_an_axis_of_the_draws_and_reach_python_functions():
    seen = []

    def bonus(v):
        seen.append(list(v))
        return -0.5 * (v["b"] - 4) ** 2

    model = sb.Model(
        "let twice[who] = 2 * v[who]\nobserve y ~ normal(v[who], 1)",
        priors={("v", "who"): "normal(0, 1)"},
        log_likelihood=bonus,
    )
    fit = sb.fit(model, {"y": [2, -3, 1], "who": ["b", "a", "a"]}, seed=1, ess=400)
    assert list(fit.draws) == ["v", "twice"] and fit.groups["v"] == seen[0] == ["a", "b"]
    assert np.array_equal(fit.draws["twice"][..., 1], 2 * fit.draws["v[b]"])
    for name, mean in {"v[a]": -2 / 3, "v[b]": 2}.items():
        assert abs(fit.summary()[name]["mean"] - mean) < 4 * fit.summary()[name]["mcse_mean"]
    assert "v[b]" in repr(fit.summary()) and "v[b]" not in repr(fit)
    posterior = fit.to_arviz().posterior
    assert np.array_equal(posterior["v"].sel(who="b"), fit.draws["v[b]"])

    def shifted(rng, n, drift):
        return np.full(n, drift)

    text = "param v[who] ~ normal()\nlet drift = v[who] + x\nsimulate y given x external"
    design = {"who": ["b", "a"], "x": [10, 20]}
    rows = sb.simulate(sb.Model(text, simulators={"y": shifted}), design, at={"v": 1, "v[b]": 2})
    assert list(rows["y"]) == [12, 21]
