"""Blocks on the workers of a dask.distributed scheduler."""

import json
import logging
import os
import re
import socket
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker, as_completed

from sweep.errors import Halted, InputError, SweepError, SweepWarning
from sweep.execution import versions
from sweep.execution.planning import Blocks, SolvedBlock, Work
from sweep.execution.task import as_text, stop_run
from sweep.store.records import Codec

_COMPUTE = "sweep.execution.task:compute_from_text"
_WINDOW = 3  # blocks submitted for each thread: one running, one waiting, one on its way back
_DEATHS = 3  # times that one block may be given up by Dask for the deaths of its workers
_LOOK = 1  # seconds between counts of the workers, which cost the scheduler a reply
_LONELY = 60  # seconds without a worker before a warning
_FILE_WAIT = 5  # seconds: a batch script may have started the scheduler just before
_POLL = 0.1  # seconds between readings of a scheduler file
_KNOCK = 3  # seconds for its address to take a connection, which allows for one lost packet
_STALLED = 60  # seconds with every worker paused: a passing peak of memory is over far sooner
_ADDRESS = re.compile(r"(\w+://\S+)|([^\s/]+:[0-9]{1,5})")


def locate(scheduler: Any) -> Client | str | Path:
    """The client, the address or the scheduler file that the `scheduler` option stands for."""
    if isinstance(scheduler, Client):
        if scheduler.asynchronous:
            raise InputError("scheduler: the Client is asynchronous. Give an ordinary one.")
        return scheduler
    if not isinstance(scheduler, str | os.PathLike):
        raise InputError(
            f"scheduler: give an address, a scheduler file or a Client, not {scheduler!r}."
        )
    if _ADDRESS.fullmatch(str(scheduler)):
        return str(scheduler)
    path = Path(scheduler).expanduser()
    if not (str(scheduler) and _await_address(path, _FILE_WAIT)):
        raise InputError(
            f"--scheduler {scheduler}: this is neither an address, such as "
            "tcp://127.0.0.1:8786, nor a file written by `dask scheduler --scheduler-file`."
        )
    return path


def _await_address(path: Path, seconds: float, good: Callable[[str], bool] = bool) -> str:
    """Read a scheduler file until it has a good address. Empty if the time runs out."""
    deadline = time.monotonic() + seconds
    while not ((address := _address_in(path)) and good(address)):
        if time.monotonic() > deadline:
            return ""
        time.sleep(_POLL)
    return address


def _address_in(path: Path) -> str:
    """Empty if the file is missing, half written or something else."""
    try:
        return str(json.loads(path.read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        return ""


def _live_address(path: Path) -> str:
    """The file may be left from an earlier scheduler, so it is read until its address answers."""
    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    if address := _await_address(path, patience, _answers):
        return address
    raise SweepError(
        f"cannot connect to the scheduler at {_address_in(path)}, which {path} names. Check that "
        "it is running: the file may be left from an earlier one."
    )


def _answers(address: str) -> bool:
    """An address that is not a plain host and port is left for Dask to try."""
    with suppress(ValueError):
        if (url := urlsplit(address)).scheme in ("tcp", "tls") and url.port:
            try:
                socket.create_connection((url.hostname, url.port), _KNOCK).close()
            except OSError:
                return False
    return True


class _Client(Client):
    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            self.status = "closed"  # or its finaliser waits a minute for the connection
            raise


@contextmanager
def connected(scheduler: Client | str | Path) -> Iterator["Cluster"]:
    if isinstance(scheduler, Client):
        yield Cluster(scheduler)
        return
    if isinstance(scheduler, Path):
        scheduler = _live_address(scheduler)
    with hushed():
        try:
            client = _Client(scheduler, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler {scheduler}: {error}. Check the address; tls:// also needs Dask's "
                "distributed.comm.tls settings."
            ) from error
        except (OSError, RuntimeError) as error:
            raise SweepError(
                f"cannot connect to the scheduler at {scheduler}: {error.__cause__ or error}. "
                "Check that it is running, and that its TLS settings match yours."
            ) from error
        try:
            yield Cluster(client)
        finally:
            with suppress(Exception):
                client.close(timeout=2)


@contextmanager
def hushed() -> Iterator[None]:
    """Keep the tracebacks that Dask logs off the terminal. What matters becomes an error here."""
    names = () if dask.config.get("logging", None) else ("distributed", "tornado.application")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _census() -> Callable[[Any], list[tuple[str, int, str, list[str]]]]:
    """For the scheduler to run, by value: each worker's name, threads, status and tasks."""
    return lambda dask_scheduler: [
        (str(w.name), w.nthreads, w.status.name, [task.key for task in w.processing])
        for w in dask_scheduler.workers.values()
    ]


class Cluster:
    """An adaptive cluster may grow to `expected` threads. `watch` is told how many it has."""

    def __init__(
        self, client: Client, expected: int = 0, watch: Callable[[int], None] | None = None
    ) -> None:
        self._client, self._expected, self._watch = client, expected, watch
        self._stopped = threading.Event()
        self._run = uuid.uuid4().hex
        self._threads, self._counted, self._attended = 1, -float("inf"), time.monotonic()
        self._paused: set[str] = set()  # the workers that have been warned of
        self._stalled = float("inf")  # since when all of them are paused

    def stop(self) -> None:
        self._stopped.set()

    def work(self, codec: Codec, blocks: Blocks, deliver: Callable[[SolvedBlock], None]) -> None:
        """Compute all the blocks, or return early once stopped."""
        pending: dict[Future, tuple[Work, int]] = {}
        try:
            if self._client.status != "running":
                raise OSError("the client is closed")
            versions.check(self._client)
            self._feed(codec, blocks, deliver, pending)
        except SweepError:
            raise
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise Halted(f"lost the Dask scheduler ({error}).") from error
        finally:
            if pending and self._client.status == "running":
                with suppress(Exception):
                    self._client.cancel(list(pending))
                    self._client.run(stop_run, self._run, on_error="ignore")

    def _feed(
        self,
        codec: Codec,
        blocks: Blocks,
        deliver: Callable[[SolvedBlock], None],
        pending: dict[Future, tuple[Work, int]],
    ) -> None:
        """Keep a bounded window of blocks submitted, so the scheduler never sees the whole grid."""
        job = (self._run, *as_text(codec))
        arrivals = as_completed(loop=self._client.loop, with_results=True, raise_errors=False)

        def submit(tiles: Work, deaths: int) -> None:
            key = f"sweep-{uuid.uuid4().hex}"
            future = self._client.get({key: versions.task(_COMPUTE, *job, tiles)}, key, sync=False)
            pending[future] = tiles, deaths
            arrivals.add(future)

        while not self._stopped.is_set():
            stranded = self._look()
            for future in [future for future in pending if future.key in stranded]:
                future.cancel()
                submit(*pending.pop(future))
            threads = self._threads
            while len(pending) < _WINDOW * threads and (tiles := blocks.take(threads)):
                submit(tiles, 0)
            if not pending:
                return
            if not arrivals.has_ready():
                self._stopped.wait(0.02)
                continue
            future, outcome = next(arrivals)
            if future not in pending:  # it was handed to another worker
                continue
            tiles, deaths = pending.pop(future)
            error = outcome[1] if future.status == "error" else None
            future.release()
            if isinstance(outcome, SolvedBlock):
                blocks.observe(outcome)
                deliver(outcome)
            elif isinstance(error, KilledWorker) and deaths < _DEATHS:
                submit(tiles, deaths + 1)  # pre-emption and wall times count as deaths, too
            else:
                if error:
                    versions.check(self._client)  # It may be a worker that has joined since.
                raise _failure(error)

    def _look(self) -> set[str]:
        """Count the threads that can work. Gives the tasks that should go to another worker."""
        now = time.monotonic()
        if now - self._counted <= _LOOK:
            return set()
        if self._client.status != "running":
            raise OSError("the connection is closed")
        workers = self._client.run_on_scheduler(_census())
        paused = {name: tasks for name, _, status, tasks in workers if status == "paused"}
        working = sum(threads for _, threads, status, _ in workers if status != "paused")
        self._threads, self._counted = max(working, self._expected, 1), now
        if self._watch:
            self._watch(working + len(paused))
        if workers:
            self._attended = now
        elif now - self._attended > _LONELY:
            self._attended = float("inf")
            _warn(f"the scheduler has had no worker for {_LONELY} s. Still waiting.")
        for name in sorted(paused.keys() - self._paused):
            self._paused.add(name)
            _warn(f"Dask has paused worker {name}, which is near its memory limit.")
        self._stalled = min(self._stalled, now) if paused and not working else float("inf")
        if now - self._stalled > _STALLED:
            raise Halted(
                f"every worker has been paused for {_STALLED} s, near its memory limit.",
                "Give them more memory (`sweep run --dry-run` says how much)",
            )
        return {task for tasks in paused.values() for task in tasks} if working else set()


def _warn(message: str) -> None:
    warnings.warn(message, SweepWarning, stacklevel=2)


def _failure(error: BaseException | None) -> SweepError:
    if isinstance(error, SweepError):
        return error
    if isinstance(error, KilledWorker):
        return Halted(
            "one block has been running on one worker after another as they died. They may need "
            "more memory or a longer wall time: see their logs."
        )
    if error is None:
        return Halted("lost the Dask scheduler, or it cancelled the run's tasks.")
    return Halted(f"a Dask worker failed with {type(error).__name__}: {error}.")
