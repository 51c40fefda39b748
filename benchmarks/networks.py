"""Models with many states: how compiling, a step and memory grow with them; and beside JiTCDDE."""

from functools import partial
from typing import Any

import numpy as np

import sweep
from benchmarks.adaptive import TOLERANCES, restart, with_jitcdde
from benchmarks.compiling import added, ring, written
from benchmarks.harness import Bench, agree, seconds
from benchmarks.kernel import integrate
from benchmarks.workloads import study_of

NEURONS, DELAY, UNTIL = 20, 2.0, 100.0  # Chaos would part any two programs much later.
HINDMARSH_ROSE = {
    "indices": {"i": {"size": NEURONS, "ring": True}},
    "equations": {
        "x[i]": "y[i] + x[i]^2*(3 - x[i]) - z[i] + 3 + g*(x[i + 1](t - tau) - x[i])",
        "y[i]": "1 - 5*x[i]^2 - y[i]",
        "z[i]": "0.006*(4*(x[i] + 1.6) - z[i])",
    },
    "parameters": {"g": 0.1, "tau": DELAY},
    "history": {"x[i]": "sin(i)", "y[i]": 0, "z[i]": 3},
}


def measure(bench: Bench) -> None:
    added(bench, partial(ring, 6))  # to compile the kernels that serve every model
    added(bench, partial(ring, 40))
    few, many = bench.best(*(partial(added, bench, partial(ring, n)) for n in (6, 400)))
    bench.report("compiling 400 states, less 6 / 5 s", many - few, 5, "s", at_most=1)

    small, large = bench.best(*(_step_cost(n) for n in (20, 2000)))
    bench.report("a step of one state: among 2,000 / among 20", large, small, "ns", at_most=3)
    peaks = [_peak(bench, n) for n in (20, 500, 2000)]
    grown = (peaks[2] - peaks[0]) / 1980, (peaks[1] - peaks[0]) / 480
    bench.report("memory that a state adds: up to 2,000 / up to 500", *grown, "MB", at_most=1.1)

    with_jitcdde(bench, _neurons)


def _step_cost(states: int) -> Any:
    """A function that times a run which samples its second half, as a default run does."""
    steps = 4096
    study = study_of({"source": ring(states), "transient": steps / 20, "sample": steps / 20})
    points = np.resize(np.arange(study.size), study.size * max(1, 400 // states))
    integrate(study, points[:1])
    return lambda: 1e9 * seconds(partial(integrate, study, points)) / len(points) / states / steps


def _peak(bench: Bench, states: int) -> float:
    options = written(bench, ring(states)) | {"workers": 1}
    bench.command(options)
    return bench.command(options)[1]


def _neurons(bench: Bench) -> None:
    import symengine
    from jitcdde import jitcdde, t, y

    g, n = symengine.Symbol("g"), NEURONS
    x, w, z = ([y(first + i) for i in range(n)] for first in (0, n, 2 * n))
    coupling = [g * (y((i + 1) % n, t - DELAY) - x[i]) for i in range(n)]
    equations = [w[i] + x[i] ** 2 * (3 - x[i]) - z[i] + 3 + coupling[i] for i in range(n)]
    equations += [1 - 5 * x[i] ** 2 - w[i] for i in range(n)]
    equations += [0.006 * (4 * (x[i] + 1.6) - z[i]) for i in range(n)]
    solver = jitcdde(equations, control_pars=[g], max_delay=DELAY, verbose=False)
    solver.compile_C()
    history, values = [*np.sin(np.arange(1, n + 1)), *[0] * n, *[3] * n], np.linspace(0.05, 0.2, 8)

    def theirs(rtol: float, until: float = UNTIL) -> np.ndarray:
        ends = []
        for value in values:
            restart(solver, history, value, rtol, min(1e-10, rtol))
            ends.append(solver.integrate(until))
        return np.array(ends)

    def ours(dt: float) -> np.ndarray:
        runs = (sweep.simulate(HINDMARSH_ROSE, set={"g": v}, until=UNTIL, dt=dt) for v in values)
        return np.array([run.values[-1] for run in runs])

    exact = ours(DELAY / 2048)
    agree("JiTCDDE's end states at rtol 1e-11", exact, theirs(1e-11), 1e-4)

    def error(ends: np.ndarray) -> float:
        return float(np.median(np.abs(ends - exact).max(axis=1)))

    rtol = TOLERANCES[-3]
    wanted = error(theirs(rtol))
    dt = next(
        DELAY / count for count in range(32, 2048, 16) if error(ours(DELAY / count)) <= wanted
    )
    points, length = 256 if bench.quick else 1024, 10 * UNTIL
    options = written(bench, HINDMARSH_ROSE) | {"grid": {"g": f"0.05:0.2:{points}"}, "workers": 1}
    options |= {"dt": dt, "transient": length / 2, "sample": length / 2, "fixed_length": True}
    bench.command(options | {"grid": {"g": "0.05:0.2:2"}})
    peer, took = bench.best(
        lambda: seconds(lambda: theirs(rtol, length)), lambda: bench.command(options)[0]
    )
    name = f"20 neurons: whole command at dt {dt:.3g} / JiTCDDE at rtol {rtol:g} ({wanted:.0e})"
    bench.report(name, points / took, len(values) / peer, "points/s", at_least=20)
