"""Against JiTCDDE, an adaptive solver, at equal accuracy.

It is used as its manual advises for a sweep: compiled once, with control parameters.
"""

import contextlib
import shutil
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

import sweep
from benchmarks.harness import Bench, agree, seconds
from benchmarks.kernel import integrate
from benchmarks.workloads import FIXED, study_of

STEP_COUNTS = (5, 7, 10, 12, 14, 16, 20, 28, 50, 100)  # in the delay of 5
TOLERANCES = (1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8, 1e-9)


def measure(bench: Bench) -> None:
    with_jitcdde(bench, _trajectories, _exponents)


def with_jitcdde(bench: Bench, *parts: Callable[[Bench], None]) -> None:
    """Measure these parts, or note that JiTCDDE is missing."""
    if not find_spec("jitcdde") or not shutil.which("cc"):
        bench.skipped.append("JiTCDDE, which needs a C compiler and the `bench` extra")
        return
    # It builds with setuptools, which would read our pyproject.toml.
    with warnings.catch_warnings(), contextlib.chdir(bench.folder):
        warnings.simplefilter("ignore")
        for part in parts:
            part(bench)


def restart(solver: Any, history: list[float], value: float, rtol: float, atol: float) -> None:
    solver.purge_past()
    solver.constant_past(history, time=0.0)
    solver.set_parameters(value)
    solver.set_integration_parameters(rtol=rtol, atol=atol)
    solver.adjust_diff()


def _trajectories(bench: Bench) -> None:
    import symengine
    from jitcdde import jitcdde, t, y

    a = symengine.Symbol("a")
    equations = [
        y(0) * (a - 0.2 * y(0) - 1.5 * y(1) / (1 + y(0) ** 2)),
        0.6 * y(0, t - 5) * y(1, t - 5) / (1 + y(0, t - 5) ** 2) - y(1) * (0.175 + 0.2 * y(1)),
    ]
    solver = jitcdde(equations, control_pars=[a], max_delay=5, verbose=False)
    solver.compile_C()
    values = np.linspace(0.3, 0.4, 8 if bench.quick else 32)

    def theirs(rtol: float, until: float = 2000) -> np.ndarray:
        ends = []
        for value in values:
            restart(solver, [0.5, 0.5], value, rtol, min(1e-10, rtol))
            ends.append(solver.integrate(until))
        return np.array(ends)

    def ours(dt: float) -> np.ndarray:
        runs = (sweep.simulate("holling_iv", set={"a": v}, until=2000, dt=dt) for v in values)
        return np.array([run.values[-1] for run in runs])

    exact = ours(0.0125)
    agree("JiTCDDE's end states at rtol 1e-12", exact, theirs(1e-12), 1e-6)

    def error(ends: np.ndarray) -> float:
        return float(np.median(np.abs(ends - exact).max(axis=1)))

    peer, own = {}, {}
    for rtol in TOLERANCES:
        (took,) = bench.best(lambda rtol=rtol: seconds(lambda: theirs(rtol)))
        peer[rtol] = took / len(values), error(theirs(rtol))
    for dt in (5 / count for count in STEP_COUNTS):
        study = study_of({"source": "holling_iv", "grid": {"a": "0.3:0.4:1024"}, **FIXED, "dt": dt})
        (took,) = bench.best(lambda study=study: seconds(lambda: integrate(study, np.arange(1024))))
        own[dt] = took / 1024, error(ours(dt))
    bench.series["accuracy"] = {"JiTCDDE": list(peer.values()), "bifsweep": list(own.values())}

    each, wanted = peer[1e-7]
    dt, points = max(dt for dt in own if own[dt][1] <= wanted), 20_000 if bench.quick else 100_000
    options = {"source": "holling_iv", "grid": {"a": f"0.3:0.4:{points}"}, **FIXED, "dt": dt}
    (took,) = bench.best(lambda: bench.command({**options, "workers": 1})[0])
    name = f"whole command at dt {dt:.3g} / JiTCDDE at rtol 1e-7 (error {wanted:.0e})"
    bench.report(name, points / took, 1 / each, "points/s", at_least=150)

    # The diagram itself, with no settings. JiTCDDE runs transient + sample, no more accurately.
    default = {"source": "holling_iv", "grid": options["grid"], "workers": 1}
    (took,) = bench.best(lambda: bench.command(default)[0])
    result = sweep.open(bench.folder / "out.h5")
    reached, length = error(ours(np.median(result["step"]))), sum(result.study.settings.times[1:])
    rtol = min((rtol for rtol in peer if peer[rtol][1] >= reached), default=max(peer))
    (slow,) = bench.best(lambda: seconds(lambda: theirs(rtol, length)))
    name = f"a default run (error {reached:.0e}) / JiTCDDE at rtol {rtol:g} ({peer[rtol][1]:.0e})"
    bench.report(name, points / took, len(values) / slow, "points/s", at_least=1000)


def _exponents(bench: Bench) -> None:
    """Both average for the same time, which is what limits the accuracy of either."""
    import symengine
    from jitcdde import jitcdde_lyap, t, y

    tau, transient, sample = symengine.Symbol("tau"), 2000, 20_000
    equation = 0.2 * y(0, t - tau) / (1 + y(0, t - tau) ** 10) - 0.1 * y(0)
    solver = jitcdde_lyap([equation], n_lyap=3, control_pars=[tau], max_delay=30, verbose=False)
    solver.compile_C()
    taus = np.linspace(10, 30, 201 if bench.quick else 2001)
    shared = [0, len(taus) * 7 // 20, len(taus) - 1]  # 10, 17 and 30
    found = []

    def theirs() -> None:
        for value in taus[shared]:
            restart(solver, [1.2], value, 1e-5, 1e-10)
            steps = [solver.integrate(time)[1:] for time in range(100, transient + sample + 1, 100)]
            rates, weights = zip(*steps[transient // 100 :], strict=True)
            found.append(np.sort(np.average(rates, axis=0, weights=weights))[::-1])

    options = {"source": "mackey_glass", "grid": {"tau": f"10:30:{len(taus)}"}, "lyapunov": 3}
    options |= {"dt": 0.5, "transient": transient, "sample": sample, "fixed_length": True}
    bench.command({**options, "grid": {"tau": "10:30:2"}})
    peer, took = bench.best(
        lambda: seconds(theirs), lambda: bench.command({**options, "workers": 1})[0]
    )
    result = sweep.open(bench.folder / "out.h5")
    allowed = 6 * result["lyapunov_error"][shared] + 0.01 * np.abs(found[:3]) + 1e-4
    agree("JiTCDDE's exponents", result["lyapunov"][shared], found[:3], allowed)
    name = "three exponents of Mackey-Glass, whole command / JiTCDDE"
    bench.report(name, len(taus) / took, len(shared) / peer, "points/s", at_least=30)
