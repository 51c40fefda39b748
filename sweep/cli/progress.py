"""A run's progress on standard error: a bar on a terminal, plain lines in a log."""

import os
import sys
import time
from contextlib import suppress
from typing import Any

from sweep.cli.messages import say

_FIRST_LINE, _LAST_GAP = 2.0, 300.0  # seconds; a log's lines come ever more seldom in between


def duration(seconds: float) -> str:
    for unit, length, most in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48)):
        if (count := seconds / length) < most:
            return f"{count:.{2 if count < 1 else 1 if count < 10 else 0}f} {unit}"
    return f"{seconds / 86400:,.1f} days"


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def rate(points: int, seconds: float) -> str:
    value = points / max(seconds, 1e-9)
    return f"{value:,.0f} points/s" if value >= 10 else f"{value:#.2g} points/s"


class Meter:
    """The `progress` callback of a run. `heading` is printed once there proves to be work."""

    def __init__(self, heading: list[str]) -> None:
        self._heading = heading
        self._bar: Any = None
        self._began = self._due = 0.0
        self._resumed = 0
        self.started = False

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if not self.started:
            self._start(done, total, now)
        elif done <= self._resumed:
            self._resumed, self._began = done, now  # a damaged part has set the run back
        else:
            elapsed, fresh = now - self._began, done - self._resumed
            pace = f"{rate(fresh, elapsed)}, {duration((total - done) * elapsed / fresh)} left"
            if self._bar:
                self._bar.update(0, completed=done, pace="writing" if done == total else pace)
            elif now >= self._due and done < total:
                self._due = now + min(_LAST_GAP, max(_FIRST_LINE, elapsed / 3))
                with suppress(OSError):  # a log that cannot be written must not end the run
                    say(f"{done:,} of {total:,} points ({100 * done // total}%), {pace}")

    def _start(self, done: int, total: int, now: float) -> None:
        self.started, self._resumed, self._began, self._due = True, done, now, now + _FIRST_LINE
        for line in self._heading:
            say(line)
        if done:
            say(f"resuming: {done:,} of {total:,} points are already done")
        if done < total and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            from rich.console import Console
            from rich.progress import BarColumn, Progress

            self._bar = Progress(
                BarColumn(bar_width=24),
                "{task.percentage:>3.0f}%",
                "{task.completed:,}/{task.total:,}",
                "{task.fields[pace]}",
                console=Console(stderr=True),
                transient=True,
                refresh_per_second=4,
                redirect_stdout=False,
            )
            self._bar.add_task("", total=total, completed=done, pace="starting")
            self._bar.start()
