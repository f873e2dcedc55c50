"""The case of a seed and a number. A new family of models is a function and a row of FAMILIES."""

import random

from .chain import chain_case
from .finite import finite_case
from .interrupted import interrupted_case
from .large import spectator_case, wide_ring_case
from .lattice import lattice_case, search_case
from .source import pick

# Each family, and how often it is drawn.
FAMILIES = {finite_case: 85, chain_case: 11, wide_ring_case: 1.5, spectator_case: 2.5}
# The negative numbers are a second stream: other flights, interactions and laws, and lattices.
FURTHER_FAMILIES = {interrupted_case: 78, lattice_case: 18, search_case: 4}


def draw(seed, index):
    rng = random.Random(f"{seed}/{index}")
    return pick(rng, FAMILIES if index >= 0 else FURTHER_FAMILIES)(rng)


def first_cases(count, further):
    """The numbers of `count` cases, of which the share `further` is from the second stream."""
    second = round(count * further)
    return [*range(count - second), *range(-1, -1 - second, -1)]
