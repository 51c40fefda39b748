"""The fixed-step peers: hand-vectorised C, and the scalar Numba that a careful user would write.

Both use our scheme, RK4 with a Hermite ring of past terms, and only step: they sample nothing.
"""

import math
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

import sweep
from benchmarks.harness import Bench, agree

jit = njit(fastmath={"contract", "arcp", "nsz"}, error_model="numpy")


def c_baseline(bench: Bench) -> Callable[[], float] | None:
    """A function that runs the C baseline and returns its nanoseconds a step."""
    compiler, program = shutil.which("cc"), bench.folder / "baseline"
    if compiler is None:
        bench.skipped.append("the C baseline, as there is no C compiler (cc)")
        return None
    source = Path(__file__).with_name("baseline.c")
    subprocess.run([compiler, "-O3", "-march=native", source, "-o", program], check=True)
    ours = sweep.simulate("holling_iv", until=2000, dt=0.1).values[-1]

    def run() -> float:
        cost, *end = map(
            float, re.findall(r"\d+\.\d+", subprocess.check_output(program, text=True))
        )
        agree("the C baseline's end state", ours, end, 1e-8)
        return cost

    return run


@jit
def _holling_slope(x: float, y: float, born: float, a: float) -> tuple[float, float]:
    return x * (a - 0.2 * x - 1.5 * y / (1 + x * x)), born - y * (0.175 + 0.2 * y)


@jit
def _births(x: float, y: float) -> float:
    return 0.6 * x * y / (1 + x * x)


@jit
def holling_iv(a: float, steps: int) -> float:
    h, slots, x, y = 0.1, 50, 0.5, 0.5
    ring, slot = np.full((slots, 2), _births(x, y)), 0
    dx, dy = _holling_slope(x, y, _births(x, y), a)
    for _ in range(steps):
        mid, end = ring[slot, 0], ring[slot, 1]
        dx2, dy2 = _holling_slope(x + h / 2 * dx, y + h / 2 * dy, mid, a)
        dx3, dy3 = _holling_slope(x + h / 2 * dx2, y + h / 2 * dy2, mid, a)
        dx4, dy4 = _holling_slope(x + h * dx3, y + h * dy3, end, a)
        x1, y1 = x + h / 6 * (dx + 2 * (dx2 + dx3) + dx4), y + h / 6 * (dy + 2 * (dy2 + dy3) + dy4)
        dx1, dy1 = _holling_slope(x1, y1, end, a)
        ring[slot, 0] = _births(
            (x + x1) / 2 + h / 8 * (dx - dx1), (y + y1) / 2 + h / 8 * (dy - dy1)
        )
        ring[slot, 1] = _births(x1, y1)
        x, y, dx, dy, slot = x1, y1, dx1, dy1, slot + 1 if slot + 1 < slots else 0
    return x


def _feedback(
    gain: Callable[[float], float], decay: float, tau: float, slots: int, start: float
) -> Any:
    """A scalar kernel for x' = p gain(x(t - tau)) - decay x."""
    gain, h = jit(gain), tau / slots

    @jit
    def integrate(p: float, steps: int) -> float:
        ring, slot, x = np.full((slots, 2), p * gain(start)), 0, start
        k1 = p * gain(start) - decay * x
        for _ in range(steps):
            mid, end = ring[slot, 0], ring[slot, 1]
            k2 = mid - decay * (x + h / 2 * k1)
            k3 = mid - decay * (x + h / 2 * k2)
            x1 = x + h / 6 * (k1 + 2 * (k2 + k3) + end - decay * (x + h * k3))
            slope = end - decay * x1
            ring[slot, 0], ring[slot, 1] = (
                p * gain((x + x1) / 2 + h / 8 * (k1 - slope)),
                p * gain(x1),
            )
            x, k1, slot = x1, slope, slot + 1 if slot + 1 < slots else 0
        return x

    return integrate


# Each takes the swept parameter and a number of steps of 0.1, and returns the first state.
SCALAR = {
    "holling_iv": holling_iv,
    "nicholson": _feedback(lambda x: x * math.exp(-x), 0.175, 15.0, 150, 1.0),
    "ikeda": _feedback(lambda x: math.sin(x), 1.0, 2.0, 20, 0.5),
    "mackey_glass": _feedback(lambda x: x / (1 + x**9.65), 0.1, 17.0, 170, 1.2),
}
