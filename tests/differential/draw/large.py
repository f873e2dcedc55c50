"""Cases on large sparse systems whose answer is that of a model the oracle has."""

from fractions import Fraction

import sympy

from ..oracle.reference import Chain, Finite
from . import interactions, laws, systems
from .case import Case, interval, time_for
from .source import Typist, decimal, number, pick, short

ONE = Fraction(1)
# Bandwidth × time. The rings are so wide that no amplitude above 1e-25 gets round in this time.
MOST_RADIANS = 25
SPECTATORS = """\
spin = lambda a, k: sparse.kron(sparse.eye(2**k), sparse.kron(a, sparse.eye(2**(n - k) // len(a))))
others = sum(spin(np.diag([1, -1, -1, 1]), k) for k in range(n - 1))
others += sum(spin([[0.25, 0.5], [0.5, -0.25]], k) for k in range(n))
wide = lambda a: sparse.kron(a, sparse.eye(2**n), format="csr")
"""


class Widening(Typist):
    """Writes A as A ⊗ 1."""

    def matrix(self, value):
        return f"wide({self.array(value)})"


def early_time(rng, oracle):
    while oracle.extent.bandwidth * (time := time_for(rng, oracle, ONE)) > MOST_RADIANS:
        pass
    return time


def wide_ring_case(rng):
    """Within its light cone a ring is the chain."""
    size, protocol = rng.choice([100, 150, 400]), rng.choice(["Reset", "Projection"])
    start, target, kind = rng.randint(0, 3), rng.randint(0, 3), pick(rng, laws.KINDS)
    waiting, law = kind(rng, interval(rng, ONE, 2, extreme=False))
    oracle = Chain(ONE, start, protocol, target, law)
    links = f"sparse.diags([-0.5] * 4, [1, -1, {size - 1}, {1 - size}], ({size}, {size}))"
    system = rng.choice([f"qr.Ring({size}, 1, {start})", f"qr.System({links}, {start})"])
    setup = f"model = qr.Model({system}, qr.{protocol}({target}), {waiting})"
    arguments = {"time": early_time(rng, oracle), "site": rng.sample(range(8), 3)}
    kinds = ("wide ring", protocol.lower(), kind.__name__)
    return Case(kinds, setup, oracle, "occupation", arguments, Typist("lists"))


def spectator_case(rng):
    """A small system beside n spins that it is not coupled to, and whose state is not read."""
    typist, size = Widening("sparse"), rng.choice([2, 3])
    hamiltonian, (start, target) = systems.generic(rng, size), rng.choices(range(size), k=2)
    unit = sympy.eye(size)
    if rng.random() < 0.5:
        spins, kind, acts = rng.randint(5, 9), pick(rng, laws.KINDS), interactions.reset
        channel = [(1, unit[:, target] * unit[k, :]) for k in range(size)]
        interaction = interactions.Interaction(f"qr.Reset({target} * 2**n)", channel, True)
    else:
        spins, kind = rng.randint(3, 5), rng.choice(laws.PROVEN)
        acts = rng.choice([interactions.watching, interactions.kick, interactions.leaking])
        interaction = acts(rng, size, typist)
    waiting, law = kind(rng, short(decimal(rng, 0.2, 5)))
    initial = unit[:, start] * unit[start, :]
    oracle = Finite(hamiltonian, initial, tuple(interaction.channel), law, interaction.classical)
    setup = (
        f"n = {spins}\n{SPECTATORS}"
        f"h = {typist.matrix(hamiltonian)} + sparse.kron(sparse.eye({size}), others)\n"
        f"model = qr.Model(qr.System(h, {number(start)} * 2**n), {interaction.source}, {waiting})"
    )
    arguments = {"time": early_time(rng, oracle), "operator": systems.generic(rng, size)}
    kinds = ("spectators", acts.__name__, kind.__name__)
    # The sum of the two Hamiltonians is rounded on its diagonal.
    rounding = 1e-15 * float(arguments["time"])
    return Case(kinds, setup, oracle, "expectation", arguments, typist, rounding=rounding)
