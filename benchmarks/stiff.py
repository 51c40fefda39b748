"""Adaptive steps: how their cost grows with stiffness, and van der Pol's oscillator beside peers.

Each peer integrates three periods at the loosest tolerance that gives the period as accurately as
our sweep does, and is told where to look. Our side is a whole sweep with no settings, on one core.
"""

import ctypes
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy.integrate import odeint, solve_ivp

from benchmarks.harness import Bench, agree, seconds
from benchmarks.workloads import study_of
from sweep.integrate import solve

VAN_DER_POL = {
    "equations": {"x": "v", "v": "mu*(1 - x^2)*v - x"},
    "parameters": {"mu": 1000},
    "history": {"x": 2, "v": 0},
}
# A predator and its prey, whose handling of the prey is a fast variable.
HANDLING = {
    "equations": {
        "x": "x*(1 - x/K) - x*y*(1 - h)",
        "y": "y*(h - 0.4)",
        "h": "k*(x*(1 - h) - h)",
    },
    "parameters": {"K": 3, "k": 1000},
    "history": {"x": 1, "y": 0.5, "h": 0.5},
}
PERIOD = 1614.4011  # at mu = 1000, from Radau's method at a tight tolerance
TOLERANCES = 10.0 ** -np.arange(4, 12, 0.5)
Peer = Callable[[float, float], float]  # from mu and a tolerance to the period


def measure(bench: Bench) -> None:
    points = 256 if bench.quick else 2048
    costs = [
        _sweep({"source": HANDLING, "grid": {"K": f"3:4:{points}"}, "set": {"k": k}})
        for k in (1e6, 1e3)
    ]
    bench.report("a fast variable at 1e6 / at 1e3", *bench.best(*costs), "s", at_most=3)

    exact = _radau(1000.0)
    agree("van der Pol's period", exact, PERIOD, 1e-4)
    error = abs(solve(study_of({"source": VAN_DER_POL}), np.zeros(1, int))["period"][0] - exact)
    ours = _sweep({"source": VAN_DER_POL, "grid": {"mu": f"900:1100:{points}"}})
    peers: dict[str, tuple[Peer, float | None]] = {
        "SciPy's LSODA, by solve_ivp": (_lsoda, 100),
        "SciPy's LSODA, by odeint": (_through(_odeint), None),
    }
    if find_spec("numbalsoda"):
        peers["numbalsoda"] = _through(_numbalsoda()), None
    else:
        bench.skipped.append(
            "numbalsoda, which pip installs only where there is a Fortran compiler"
        )
    for name, (peer, target) in peers.items():
        tolerance = next(t for t in TOLERANCES if abs(peer(1000.0, t) - exact) <= error)

        def theirs(peer: Peer = peer, tolerance: float = tolerance) -> float:
            return seconds(lambda: [peer(mu, tolerance) for mu in (950.0, 1000.0, 1050.0)]) / 3

        each, whole = bench.best(theirs, ours)
        title = f"van der Pol: {name} / a sweep, at an error of {error / exact:.0e}"
        bench.report(title, 1e3 * each, 1e3 * whole / points, "ms a point", at_least=target)


def _sweep(options: dict) -> Callable[[], float]:
    study = study_of(options)
    solve(study, np.arange(min(study.size, 32)))  # which compiles
    return lambda: seconds(lambda: solve(study, np.arange(study.size)))


def _rates(t: float, u: np.ndarray, mu: float) -> list[float]:
    return [u[1], mu * (1 - u[0] * u[0]) * u[1] - u[0]]


def _jacobian(t: float, u: np.ndarray, mu: float) -> list[list[float]]:
    return [[0.0, 1.0], [-2 * mu * u[0] * u[1] - 1, mu * (1 - u[0] * u[0])]]


def _by_events(method: str, mu: float, tolerance: float) -> float:
    options = {"rtol": tolerance, "atol": tolerance / mu, "jac": _jacobian, "args": (mu,)}
    found = solve_ivp(_rates, (0, 5 * mu), [2, 0], method, events=lambda t, u, mu: u[0], **options)
    return float(found.t_events[0][-1] - found.t_events[0][-3])


def _lsoda(mu: float, tolerance: float) -> float:
    return _by_events("LSODA", mu, tolerance)


def _radau(mu: float) -> float:
    return _by_events("Radau", mu, 1e-11)


def _through(integrate: Callable[[float, float, np.ndarray], np.ndarray]) -> Peer:
    """A peer without events. The period comes from the state, once it is on the slow branch again.

    There x' is x/(mu (1 - x²)), so two nearby values of x give the time between them.
    """

    def period(mu: float, tolerance: float) -> float:
        guess = PERIOD * mu / 1000
        x, v = integrate(mu, tolerance, np.array([0, 1.25 * guess, 2.25 * guess, 3 * guess])).T
        return float(guess - 2 * (x[2] - x[1]) / (v[1] + v[2]))

    return period


def _odeint(mu: float, tolerance: float, times: np.ndarray) -> np.ndarray:
    options = {"rtol": tolerance, "atol": tolerance / mu, "mxstep": 10**6, "tfirst": True}
    return odeint(_rates, [2, 0], times, args=(mu,), Dfun=_jacobian, **options)


def _numbalsoda() -> Callable[[float, float, np.ndarray], np.ndarray]:
    """LSODA in C++, which calls equations that Numba has compiled."""
    from numba import cfunc
    from numbalsoda import lsoda, lsoda_sig

    @cfunc(lsoda_sig)
    def rates(t: float, u: ctypes.Array, du: ctypes.Array, p: ctypes.Array) -> None:
        du[0], du[1] = u[1], p[0] * (1 - u[0] * u[0]) * u[1] - u[0]

    def integrate(mu: float, tolerance: float, times: np.ndarray) -> np.ndarray:
        options = {"rtol": tolerance, "atol": tolerance / mu, "mxstep": 10**6}
        return lsoda(rates.address, np.array([2.0, 0.0]), times, np.array([mu]), **options)[0]

    return integrate
