"""Random streams named by what they are for, so that no schedule of work can change a number."""

import hashlib
import json

import numpy as np

from camdl_nb.support.checks import whole_number

Label = str | int


def stream_key(seed: int, *labels: Label) -> int:
    """A key for the engine, such as stream_key(seed, "if2", stage, chain, iteration)."""
    path = [whole_number("seed", seed, least=0), *(x if isinstance(x, str) else int(x) for x in labels)]
    return int.from_bytes(hashlib.blake2b(json.dumps(path).encode(), digest_size=8).digest(), "little") >> 1


def generator(seed: int, *labels: Label) -> np.random.Generator:
    """For the few draws that are made outside the engine."""
    return np.random.default_rng(stream_key(seed, *labels))
