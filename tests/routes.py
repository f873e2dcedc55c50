"""One route by itself, and an independent reference for the routes of finite systems."""

from importlib import import_module

import numpy as np
from scipy import linalg

import qrenewal as qr
from qrenewal._model.request import Request
from support import liouvillian


def by_route(module, model, quantity, **arguments):
    """The values and their errors, a row for each point."""
    request = Request(model, quantity, **arguments)
    route = import_module(f"qrenewal._solvers.{module}")
    return route.offer(request.problem, request.queries[0]).solve()


def chosen(model, quantity, **arguments):
    return Request(model, quantity, **arguments).routes(None)[0].name


def by_stages(hamiltonian, operators, rho, law, time):
    """ρ̄(t) from SciPy's exponential, for periodic events or a gamma law of shape 1 or 2."""
    event, free = sum(np.kron(k, k.conj()) for k in operators), liouvillian(hamiltonian)
    if isinstance(law, qr.Periodic):
        count, age = divmod(time, float(law.period))
        one = event @ linalg.expm(free * float(law.period))
        vector = linalg.expm(free * age) @ np.linalg.matrix_power(one, int(count)) @ rho.ravel()
        return vector.reshape(rho.shape)
    stages, unit = int(getattr(law, "shape", 1)), np.eye(len(free))
    rate = stages / law.mean_interval
    moves = np.kron(np.eye(stages, k=-1), unit) + np.kron(np.eye(stages, k=stages - 1), event)
    generator = np.kron(np.eye(stages), free - rate * unit) + rate * moves
    start = np.kron(np.eye(stages)[0], rho.ravel())
    return (linalg.expm(generator * time) @ start).reshape(stages, *rho.shape).sum(axis=0)
