"""Blocks in a process of their own, which has Python's interpreter to itself.

The process does nothing unasked: it calls back for each block, for the kernels that it needs, and
to hand in what it has solved. So a model is compiled once, however many processes run it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

from kernels.calls import Stop
from kernels.runtime import cache, child
from sweep.errors import Halted
from sweep.execution.planning import SolvedBlock, Work
from sweep.execution.task import as_text, codec_from_text, compute_pooled
from sweep.fingerprint import CODE
from sweep.store.records import Codec

# A new process takes this time and this memory to import what it needs.
START_SECONDS, START_BYTES = 0.5, 100 << 20


class Process:
    """A worker's process, as its parent sees it. One thread calls `work`, and any may `kill`."""

    def __init__(self) -> None:
        # Its matrices are small, and idle BLAS threads spin on the cores that the kernels need.
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        self._child = child.start(f"{__name__}:serve", environment, subprocess.DEVNULL)

    def kill(self) -> None:
        self._child.kill()

    def work(
        self, codec: Codec, blocks: Iterator[Work], deliver: Callable[[SolvedBlock], None]
    ) -> None:
        """Compute these blocks; or none, if the process fails to start or has other code."""
        calls: dict[str, Callable[..., Any]] = {
            "study": lambda: as_text(codec),
            "block": lambda: next(blocks, {}),
            "kernels": cache.binaries,
            "solved": deliver,
            "failed": _raise,
        }
        try:
            if self._receive() == CODE:
                self._answer(calls)
        finally:
            self.kill()
            self._child.communicate()

    def _answer(self, calls: dict[str, Callable[..., Any]]) -> None:
        assert self._child.stdin
        while (call := self._receive()) != ("done", ()):
            if call is None:
                raise Halted(
                    f"a worker's process ended with status {self._child.wait()}, which it may do "
                    "for lack of memory.",
                    "Give fewer --workers if so",
                )
            answer = calls[call[0]](*call[1])
            with suppress(OSError):  # The next call will show that it is gone.
                _send(self._child.stdin, answer)

    def _receive(self) -> Any:
        """None if the process is gone."""
        assert self._child.stdout
        try:
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
            return None


def serve() -> None:
    """What the process runs."""
    _send(sys.stdout.buffer, CODE)
    try:
        cache.take_from(lambda kernels: _call("kernels", kernels))
        codec, blocks = codec_from_text(*_call("study")), iter(lambda: _call("block"), {})
        for solved in compute_pooled(codec, blocks, Stop()):
            _call("solved", solved)
    except Exception as error:
        _call("failed", error)
    _call("done")


def _call(name: str, *args: Any) -> Any:
    _send(sys.stdout.buffer, (name, args))
    return pickle.load(sys.stdin.buffer)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _raise(error: Exception) -> None:
    raise error
