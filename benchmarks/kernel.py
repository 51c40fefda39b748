"""The kernel on one core, sampling included, in nanoseconds a nominal step."""

from functools import partial
from typing import Any

import numpy as np

import sweep
from benchmarks import peers
from benchmarks.harness import Bench, agree, seconds
from benchmarks.workloads import STEPS, W2, W3, blocks, holling_with, study_of, w1
from kernels import machine
from kernels.arrays import Indices
from kernels.batch import Batch
from kernels.plan import plan, steps_to
from sweep.integrate.summary.samples import FEWEST_KEPT
from sweep.model import Study


def integrate(study: Study, points: Indices, sampled: bool = True) -> None:
    dt, transient, sample = study.settings.times
    for part in plan(study.system, study.values(points), dt):
        end = steps_to(transient + sample, part.step)
        begin = steps_to(transient, part.step) if sampled else end
        Batch(study.system, part, FEWEST_KEPT).advance(np.arange(len(end)), begin, end)


def cost(bench: Bench, options: dict[str, Any]) -> Any:
    """A function that times a spread of the workload's blocks."""
    study = study_of(options)
    chosen = blocks(study, 1 if bench.quick else 4)
    for points in chosen:
        integrate(study, points[:1])
    steps = STEPS * sum(map(len, chosen))
    return lambda: 1e9 * sum(seconds(partial(integrate, study, p)) for p in chosen) / steps


def scalar_cost(name: str, options: dict[str, Any]) -> Any:
    (axis,), peer = study_of(options).grid, peers.SCALAR[name]
    values = axis.values[:: len(axis.values) // 64]
    chosen = {**options.get("set", {}), axis.name: values[40]}
    # Early, since chaos would part any two programs.
    ours = sweep.simulate(name, set=chosen, until=30, dt=0.1).values[-1, 0]
    agree(f"scalar {name}", ours, peer(values[40], 300), 1e-6)
    return lambda: 1e9 * seconds(lambda: [peer(v, STEPS) for v in values]) / STEPS / len(values)


def measure(bench: Bench) -> None:
    along_a = {**W2, "grid": {"a": "0.3:0.4:2560"}}
    baseline = peers.c_baseline(bench)
    works = [cost(bench, w1()), cost(bench, W2), scalar_cost("holling_iv", along_a)]
    first, second, scalar, *c = bench.best(*works, *filter(None, [baseline]), repeats=5)
    if c:
        bench.report("W1 kernel / C baseline", first, c[0], "ns a step", at_most=1.3)
    bench.report("scalar Numba / W1 kernel", scalar, first, "ns a step")
    bench.report("W2 / W1", second, first, "ns a step", at_most=1.5)
    for name, options in W3.items():
        scalar, ours = bench.best(scalar_cost(name, options), cost(bench, options))
        least = 4 if machine.REGISTER_BITS == 512 else 3
        bench.report(f"W3 {name}: scalar Numba / kernel", scalar, ours, "ns a step", at_least=least)
    one, fixed, swept, varying = bench.best(
        cost(bench, along_a),
        cost(bench, holling_with("sigma", a="0.3:0.4:2560")),
        cost(bench, holling_with("sigma", tau="1:20:64", sigma="1.3:17:40")),
        cost(bench, holling_with("(sigma + x)", a="0.3:0.4:640")),
    )
    bench.report("two unrelated delays / one", fixed, one, "ns a step", at_most=3)
    bench.report("two delays, both swept / one", swept, one, "ns a step", at_most=3)
    bench.report("a state-dependent second delay / one", varying, one, "ns a step")
    study = study_of({**along_a, "transient": 10_000})
    few, many = bench.best(
        *(partial(seconds, partial(integrate, study, np.arange(n))) for n in (16, 128))
    )
    bench.report("16 points / 128 points", few, many, "s")
