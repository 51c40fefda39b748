"""Where the time of a whole diagram goes, stage by stage, on one core with compiled kernels."""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import sweep
from benchmarks.harness import Bench
from benchmarks.workloads import DIAGRAMS, thinned

# A stage has the time that is spent in its function, less that of the stages which it calls.
_STAGES = {
    "sweep.integrate.solve": "bookkeeping of the loop",
    "sweep.integrate.loop.first_steps": "probe",
    "kernels.batch.Batch.advance": "stepping and sampling",
    "sweep.integrate.watch.look": "watch",
    "sweep.integrate.watch.screen": "watch",
    "sweep.integrate.loop.gather": "evidence",
    "sweep.integrate.evidence.repelled": "test of attraction",
    "sweep.integrate.loop.decide": "policy",
    "sweep.integrate.summary.store": "summary",
}
_WHOLE = "probe", "test of attraction"  # These count their own steps.


class _Clock:
    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._open, self._since = ["storage and the rest"], time.process_time()

    def book(self) -> None:
        now = time.process_time()
        self.seconds[self._open[-1]] += now - self._since
        self._since = now

    def timing(self, function: Callable[..., Any], stage: str) -> Callable[..., Any]:
        def timed(*args: Any, **keywords: Any) -> Any:
            tangents = getattr(getattr(args[0], "variant", None), "exponents", 0)
            name = self._open[-1] if self._open[-1] in _WHOLE else stage
            self.book()
            self._open.append(f"{name}, with tangents" if tangents and name == stage else name)
            try:
                return function(*args, **keywords)
            finally:
                self.book()
                self._open.pop()

        return timed


def measure(bench: Bench) -> None:
    warnings.simplefilter("ignore", sweep.SweepWarning)
    out = bench.folder / "stages.h5"
    for name, options in DIAGRAMS.items():
        if "follow" in options:
            continue
        options = {**thinned(options, 16 if bench.quick else 2), "workers": 1, "force": True}
        source = options.pop("source")
        sweep.run(source, out, **options)  # to compile every kernel that it needs
        clock = _Clock()
        with ExitStack() as patches:
            for path, stage in _STAGES.items():
                patches.enter_context(patch(path, clock.timing(resolve_name(path), stage)))
            sweep.run(source, out, **options)
        clock.book()
        for stage, took in clock.seconds.most_common():
            bench.report(f"{name}: {stage} / all", took, clock.seconds.total(), "s")
