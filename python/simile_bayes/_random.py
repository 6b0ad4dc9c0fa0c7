"""The generator that a simulator is given. Making one costs as much as 500 rows, so it is seeded in place."""

from typing import Any

from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

# Seeds arrive well mixed, and need only be spread over the 128 bits of the state: 2**128 / golden ratio, odd.
_SPREAD = 0x9E3779B97F4A7C15F39CC0605CEDC835
_MASK = 2**128 - 1


class Source(ISpawnableSeedSequence):
    """A generator and its seed sequence, so that `rng.spawn` too depends on the seed of the call alone."""

    def __init__(self) -> None:
        self._seed, self._spawned = 0, 0
        self._bits = PCG64(self)  # type: ignore[arg-type]
        self._generator = Generator(self._bits)
        self._state = self._bits.state

    def seeded(self, seed: int) -> Generator:
        self._seed, self._spawned = seed, 0
        self._state["state"]["state"] = seed * _SPREAD & _MASK
        self._bits.state = self._state
        return self._generator

    def is_untouched(self) -> bool:
        return not self._spawned and self._bits.state == self._state

    def generate_state(self, n_words: int, dtype: Any = "uint32") -> Any:
        return SeedSequence(self._seed).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        children = SeedSequence(self._seed, n_children_spawned=self._spawned).spawn(n_children)
        self._spawned += n_children
        return children

    def __reduce__(self) -> tuple[Any, ...]:
        # For a simulator that copies or pickles its generator.
        return SeedSequence, (self._seed,)
