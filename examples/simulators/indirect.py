"""The `indirect` example with a NumPy simulator: python indirect.py"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import simile_bayes as sb

DATA = Path(__file__).parents[1] / "indirect" / "data.csv"
PRIORS = {"mu": "normal(0, 10)", "sigma": "lognormal(0, 10)"}


def measure(rng: np.random.Generator, n: int, mu: float, sigma: float) -> NDArray[np.float64]:
    distance = rng.lognormal(mu, sigma, n)
    angle = rng.uniform(0, 2 * np.pi, n)
    return distance * np.abs(np.sin(angle))


if __name__ == "__main__":
    print(sb.fit(sb.Model(priors=PRIORS, simulators={"y": measure}), DATA))
