"""The case of a seed and a number. A new family of models is a function and a row of FAMILIES."""

import random

from .chain import chain_case
from .finite import finite_case
from .large import spectator_case, wide_ring_case
from .source import pick

# Each family, and how often it is drawn.
FAMILIES = {finite_case: 85, chain_case: 11, wide_ring_case: 1.5, spectator_case: 2.5}


def draw(seed, index):
    rng = random.Random(f"{seed}/{index}")
    return pick(rng, FAMILIES)(rng)
