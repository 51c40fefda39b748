"""Ctrl-C, and the signals that a queue sends before it kills a job."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run. Like any Ctrl-C, this is not caught by `except Exception`."""


class Signals:
    """While entered, a signal raises Interrupted: at once, or if `held`, at the next `check`."""

    def __init__(self) -> None:
        self.received: str | None = None
        self._held = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                # An ignored signal stays ignored, as under nohup.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _: object) -> None:
        self.received = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if not self._held:
            self.check()

    def check(self) -> None:
        if self.received:
            raise Interrupted(
                f"stopped by {self.received}. What was done is saved: "
                "run the same command again to resume."
            )

    @contextmanager
    def held(self) -> Iterator[None]:
        """For work that must not be cut at an arbitrary line, such as writing a file."""
        before, self._held = self._held, True
        try:
            yield
        finally:
            self._held = before
        self.check()
