"""Random streams, one for each name, so that two designs under one seed meet the same failures."""

import hashlib
from collections.abc import Iterator

import numpy as np

from twin.distributions import Distribution, Fixed

_LARGEST_BLOCK = 256


class Streams:
    """The streams of one run. What a stream yields depends only on the seed, the run and its name."""

    def __init__(self, seed: int, run: int = 0) -> None:
        self.seed, self.run = seed, run

    def key(self, name: str, size: int) -> int:
        """The seed of the stream with this name, as a number of `size` bytes."""
        text = f"{self.seed} {self.run} {name}"
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=size).digest())

    def generator(self, name: str) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(self.key(name, 16)))

    def draws(self, name: str, distribution: Distribution) -> Iterator[float]:
        """Durations without end. Nothing is set up until the first is taken."""
        while isinstance(distribution, Fixed):
            yield distribution.mean
        rng, block = self.generator(name), 4
        while True:
            yield from distribution.draw(rng, block).tolist()
            block = min(2 * block, _LARGEST_BLOCK)
