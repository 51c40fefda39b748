"""Calling a kernel that serves every model, stopping it, and the memory that it is handed."""

import ctypes
import math
import threading
import weakref
from typing import Any

import numpy as np

from kernels.arrays import Floats
from kernels.runtime import cache
from kernels.variant import Shared

_CALL = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)  # see `kernels.tracing.functions`
_thread = threading.local()


class Stopped(Exception):
    """The work was abandoned because its `Stop` was set."""


class Stop:
    """A flag that kernels look at every few steps."""

    def __init__(self) -> None:
        self.flag = np.zeros(1)

    def set(self) -> None:
        self.flag[0] = 1.0

    def is_set(self) -> bool:
        return bool(self.flag[0])


def call(kernel: Shared, job: tuple[Any, ...], stop: Stop) -> None:
    """Run a kernel on a job. The address of an empty array is zero."""
    fields = [v.ctypes.data * bool(v.size) if isinstance(v, np.ndarray) else v for v in job]
    record = np.array(fields, np.int64)
    _CALL(cache.load(kernel).address)(record.ctypes.data, 0, 0, 0)
    if stop.is_set():
        raise Stopped


def aligned(count: int) -> Floats:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]


def recycled(*shape: int) -> Floats:
    """An empty array that reuses the memory of one which this thread has finished with.

    Fresh memory is slow, because the system clears each page however little of it is used. The
    memory is taken back when the array is gone, so no view of the array may outlive it.
    """
    own, size = vars(_thread), math.prod(shape)
    if len(own.get("spare", ())) < size:
        own.clear()  # first, so that the two are never held together
        own["spare"] = np.empty(size)
    spare = own.pop("spare")
    array = spare[:size].reshape(shape)
    weakref.finalize(array, own.update, spare=spare)
    return np.asarray(array)


def release_recycled() -> None:
    """Give back the memory that this thread keeps for its next `recycled` array."""
    vars(_thread).clear()
