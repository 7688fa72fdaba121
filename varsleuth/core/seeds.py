"""Random draws that depend on what they are for, and not on what was drawn before."""

from hashlib import blake2b

import numpy as np


def seeded(seed: int, *keys: object) -> np.random.Generator:
    """A generator fixed by the book's seed and by keys such as a purpose, a date and a portfolio."""
    digest = blake2b("\0".join(map(str, keys)).encode(), digest_size=16).digest()
    return np.random.default_rng([seed, int.from_bytes(digest, "little")])
