"""Fits an example with NumPyro, and prints the CPU seconds and least effective size of each seed as JSON.

usage: python benches/groups_peer.py schools|sleep centred|non-centred SEEDS

Warm-up and sampling are compiled into one function beforehand, and only its calls are timed. The settings are
NumPyro's defaults, single precision included: four chains, each of 1,000 draws after 1,000 of warm-up.
"""

import json
import sys
import time
from typing import Any

import arviz
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from fits import EXAMPLES
from numpyro.infer import NUTS
from numpyro.infer.reparam import LocScaleReparam

CHAINS, WARMUP, DRAWS = 4, 1000, 1000


def schools(data: Any) -> None:
    mean = numpyro.sample("mean", dist.Normal(0, 5))
    spread = numpyro.sample("spread", dist.HalfCauchy(5))
    with numpyro.plate("school", len(data)):
        effect = numpyro.sample("effect", dist.Normal(mean, spread))
        numpyro.sample("estimate", dist.Normal(effect, data["se"].copy()), obs=data["estimate"].copy())


def sleep(data: Any) -> None:
    subjects, subject = np.unique(data["Subject"], return_inverse=True)
    base_mean = numpyro.sample("base_mean", dist.Normal(250, 100))
    base_sd = numpyro.sample("base_sd", dist.HalfNormal(50))
    slope_mean = numpyro.sample("slope_mean", dist.Normal(0, 30))
    slope_sd = numpyro.sample("slope_sd", dist.HalfNormal(20))
    noise = numpyro.sample("noise", dist.LogNormal(3, 1))
    with numpyro.plate("subject", len(subjects)):
        base = numpyro.sample("base", dist.Normal(base_mean, base_sd))
        slope = numpyro.sample("slope", dist.Normal(slope_mean, slope_sd))
    line = base[subject] + slope[subject] * data["Days"].copy()
    numpyro.sample("Reaction", dist.StudentT(4, line, noise), obs=data["Reaction"].copy())


def main() -> None:
    example, form, seeds = sys.argv[1:]
    data = np.genfromtxt(EXAMPLES / example / "data.csv", delimiter=",", names=True)
    grouped = ["effect", "base", "slope"] if form == "non-centred" else []
    model = numpyro.handlers.reparam(
        {"schools": schools, "sleep": sleep}[example], {name: LocScaleReparam(0) for name in grouped}
    )
    print(json.dumps(timed_chains(NUTS(lambda: model(data)), (CHAINS, WARMUP, DRAWS), int(seeds))))


def timed_chains(kernel: NUTS, lengths: tuple[int, int, int], seeds: int) -> list[dict[str, float]]:
    """Each seed's CPU seconds and least effective size, for so many chains, warm-up steps and draws."""
    count, warmup, kept = lengths

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, state.z

    def first_state(key: int) -> Any:
        return kernel.init(jax.random.PRNGKey(key), warmup, None, (), {})

    chain = jax.jit(lambda state: jax.lax.scan(step, state, length=warmup + kept)[1])
    jax.block_until_ready(chain(first_state(0)))
    constrain = jax.vmap(kernel.postprocess_fn((), {}))
    results = []
    for seed in range(1, seeds + 1):
        states = jax.block_until_ready([first_state(count * seed + k) for k in range(count)])
        start = time.process_time()
        chains = [jax.block_until_ready(chain(state)) for state in states]
        seconds = time.process_time() - start
        draws = [constrain({name: values[warmup:] for name, values in own.items()}) for own in chains]
        names = [name for name in draws[0] if not name.endswith("_decentered")]
        columns = np.stack([np.column_stack([own[name] for name in names]) for own in draws])
        sizes = [
            min(
                float(arviz.ess(column, method="bulk")),
                float(arviz.ess(column, method="tail", prob=(0.05, 0.95))),
            )
            for column in np.moveaxis(columns, 2, 0)
        ]
        results.append({"cpu_seconds": seconds, "ess": min(sizes)})
    return results


if __name__ == "__main__":
    main()
