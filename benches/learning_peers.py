"""The peers of a learned fit. Each prints its CPU seconds and its result as JSON.

usage: python benches/learning_peers.py wiener SEED | sbi SEED SIMULATIONS

`wiener` fits `decisions` with NumPyro and the exact density: four chains of 500 draws after 300 of warm-up,
not counting its compile time. `sbi` fits `indirect` by neural likelihood estimation with a spline flow,
since its default is only a normal for one column, from a box of five posterior standard deviations round
the answer. Only its simulation and training are timed, and its posterior is then had on a grid.
"""

import json
import math
import os
import sys
import tempfile
import time
from typing import Any

import numpy as np
from fits import EXAMPLES, expected

CHAINS, WARMUP, DRAWS = 4, 300, 500
STEP = 0.002


def wiener_density(time: Any, drift: Any, gap: Any) -> Any:
    """Of reaching the lower bound from the middle, by the two series of Navarro and Fuss (2009)."""
    import jax.numpy as jnp

    scaled = jnp.maximum(time, 1e-4) / gap**2
    short = sum((0.5 + 2 * k) * jnp.exp(-((0.5 + 2 * k) ** 2) / (2 * scaled)) for k in (-1, 0, 1))
    long = sum(k * (-1) ** (k // 2) * jnp.exp(-((k * math.pi) ** 2) * scaled / 2) for k in (1, 3))
    standard = jnp.where(scaled < 0.2, short / jnp.sqrt(2 * math.pi * scaled**3), math.pi * long)
    return jnp.where(time > 1e-4, standard * jnp.exp(-drift * gap / 2 - drift**2 * time / 2) / gap**2, 0.0)


def wiener(seed: int) -> dict[str, float]:
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist
    from groups_peer import timed_chains

    data = np.genfromtxt(
        EXAMPLES / "decisions/data.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    subject, rt, theta = (jnp.asarray(data[name].copy()) for name in ("subj_idx", "rt", "theta"))
    sign, conflict = jnp.asarray(1 - 2 * data["response"]), jnp.asarray(data["conf"] == "HC")

    def model() -> None:
        def population(name: str, family: Any, centre: Any, spread: float) -> Any:
            own = family(
                numpyro.sample(f"{name}_mean", centre), numpyro.sample(f"{name}_sd", dist.HalfNormal(spread))
            )
            return numpyro.sample(name, own.expand([14]))[subject]

        drift = population("v", dist.Normal, dist.Normal(0, 2), 1)
        drift += numpyro.sample("v_conflict", dist.Normal(0, 1)) * conflict
        gap = population("a", dist.LogNormal, dist.Normal(0.5, 0.5), 0.5)
        gap *= jnp.exp(numpyro.sample("a_theta", dist.Normal(0, 0.2)) * theta)
        start = population("t0", dist.LogNormal, dist.Normal(-0.7, 0.5), 0.5)
        # Siegmund's (1979) correction for a walk in steps.
        density = wiener_density(rt - start - STEP / 4, sign * drift, gap + 2 * 0.5826 * math.sqrt(STEP))
        numpyro.factor("rows", jnp.log(0.95 * density + 0.05 * 0.5 / 5).sum())

    jax.config.update("jax_platforms", "cpu")
    kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_median())
    return timed_chains(kernel, (CHAINS, WARMUP, DRAWS), seed)[-1]


def sbi(seed: int, simulations: int) -> dict[str, Any]:
    import torch
    from sbi.inference import NLE

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    exact, rng = expected("indirect"), np.random.default_rng(seed)
    lo, hi = (
        np.array(
            [
                max(own["mean"] + side * 5 * own["sd"], floor)
                for own, floor in zip(exact.values(), (-9, 0.05), strict=True)
            ]
        )
        for side in (-1, 1)
    )
    start = time.process_time()
    points = rng.uniform(lo, hi, (simulations, 2))
    # On the log scale, as a capable user would have it.
    rows = rng.normal(points[:, 0], points[:, 1]) + np.log(
        np.abs(np.sin(rng.uniform(0, 2 * np.pi, simulations)))
    )
    trainer = NLE(density_estimator="nsf", show_progress_bars=False)
    density = trainer.append_simulations(
        torch.tensor(points).float(), torch.tensor(rows[:, None]).float()
    ).train()
    seconds = time.process_time() - start

    grid = np.stack(np.meshgrid(*np.linspace(lo, hi, 100).T), axis=-1).reshape(-1, 2)
    logs = -0.5 * (grid[:, 0] / 10) ** 2 - 0.5 * (np.log(grid[:, 1]) / 10) ** 2 - np.log(grid[:, 1])
    with torch.no_grad():
        for y in np.loadtxt(EXAMPLES / "indirect/data.csv", skiprows=1):
            value = torch.full((1, len(grid), 1), math.log(y))
            logs += density.log_prob(value, condition=torch.tensor(grid).float())[0].numpy()
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    means = weights @ grid
    sds = np.sqrt(weights @ (grid - means) ** 2)
    found = {name: {"mean": mean, "sd": sd} for name, mean, sd in zip(exact, means, sds, strict=True)}
    return {"cpu_seconds": seconds, "parameters": found}


if __name__ == "__main__":
    numbers = map(int, sys.argv[2:])
    # sbi leaves its logs in the working folder.
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        print("\n" + json.dumps(wiener(*numbers) if sys.argv[1] == "wiener" else sbi(*numbers)))
