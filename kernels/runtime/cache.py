"""Compiled kernels, kept in this process and on disk.

A file's name is a hash of all that decides its code: the kernel, this package's source, the
compilers' versions and the CPU. Files are written atomically and carry a checksum, so machines may
share the folder, and one that is damaged, missing or read-only costs only a compilation.
"""

import contextlib
import hashlib
import math
import os
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite
import platformdirs

from kernels.machine import CPU, FEATURES, TRIPLE
from kernels.runtime import Unsupported, child
from kernels.runtime.native import Binary, Kernel
from kernels.variant import Shared, Variant

# Numba's other variables, such as NUMBA_OPT and NUMBA_DISABLE_JIT, are meant for the user's code.
_OBEYED = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")
_CONFIGURATION = Path(".numba_config.yaml")  # So is this file in the working folder.

_loaded: dict[Variant | Shared, Kernel] = {}
_supplier: Callable[[list[Variant | Shared]], list[Binary]] | None = None  # see `take_from`
_lock = threading.Lock()
_waits: list[list[float]] = []  # when each loading or compilation began, and when it ended


def folder() -> Path:
    return Path(os.environ.get("BIFSWEEP_CACHE") or platformdirs.user_cache_dir("bifsweep"))


@cache
def _environment() -> bytes:
    digest = hashlib.sha256(f"{TRIPLE} {CPU} {FEATURES} {llvmlite.__version__}".encode())
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    # The files that state their versions, since importing these two takes most of a second.
    for package, name in (("numba", "_version.py"), ("sympy", "release.py")):
        spec = find_spec(package)
        if spec and spec.origin:
            sources += Path(spec.origin).parent.glob(name)
    for source in sources:
        digest.update(source.read_bytes())
    return digest.digest()


def _path(kernel: Variant | Shared) -> Path:
    key = hashlib.sha256(_environment() + f"{kernel!r} {kernel.width}".encode()).hexdigest()
    return folder() / f"{key[:32]}.kernel"


def _read(kernel: Variant | Shared) -> Binary | None:
    try:
        return Binary.decode(_path(kernel).read_bytes())
    except OSError:
        return None


def _write(kernel: Variant | Shared, binary: Binary) -> None:
    temporary = folder() / f"{uuid.uuid4().hex}.tmp"
    try:
        temporary.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(binary.encode())
        temporary.replace(_path(kernel))
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _compiler_environment() -> dict[str, str]:
    return {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_") or k in _OBEYED}


def _compile_elsewhere(kernel: Variant | Shared) -> Binary:
    """Compile in a new process, which has a core and a Numba of its own."""
    process = child.start("kernels.runtime.compiler:serve", _compiler_environment())
    output, errors = process.communicate(pickle.dumps(kernel))
    binary = Binary.decode(output)
    if binary is None:
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        if f"{Unsupported.__name__}: " in cause:
            raise Unsupported(cause.partition(": ")[2])
        raise OSError(f"the compiler's process ended with status {process.returncode}: {cause}")
    return binary


def _compile(kernels: list[Variant | Shared]) -> Iterator[tuple[Variant | Shared, Binary]]:
    """Numba uses one core, so the last of several kernels is compiled beside the others.

    That pays only until this process has imported Numba, which takes about as long as a kernel.
    """
    plain = _compiler_environment().keys() == os.environ.keys() and not _CONFIGURATION.exists()
    local = kernels if plain else []
    beside = len(kernels) > 1 and "numba" not in sys.modules
    away = [k for k in kernels if k not in local or (beside and k is kernels[-1])]
    with ThreadPoolExecutor(2) as threads:
        futures = {kernel: threads.submit(_compile_elsewhere, kernel) for kernel in away}
        for kernel in sorted(kernels, key=away.__contains__):
            if kernel in away and (kernel not in local or not futures[kernel].exception()):
                yield kernel, futures[kernel].result()
            else:
                from kernels.runtime.compiler import compile_kernel

                yield kernel, compile_kernel(kernel)


@contextlib.contextmanager
def _timed() -> Iterator[None]:
    _waits.append(wait := [time.perf_counter(), math.inf])
    try:
        yield
    finally:
        wait[1] = time.perf_counter()


def seconds_waited() -> float:
    """The time that this process has spent so far on loading and compiling kernels."""
    now = time.perf_counter()
    return sum((now if math.isinf(end) else end) - start for start, end in _waits)


def working_time() -> float:
    """A clock that stands still while kernels are loaded and compiled."""
    return time.perf_counter() - seconds_waited()


def prepare(*kernels: Variant | Shared) -> None:
    """Load these kernels, compiling those that the cache lacks."""
    if all(kernel in _loaded for kernel in kernels):
        return
    with _lock, _timed():
        wanted = [kernel for kernel in dict.fromkeys(kernels) if kernel not in _loaded]
        found = zip(wanted, _supplier(wanted) if _supplier else map(_read, wanted), strict=True)
        _loaded.update({kernel: Kernel(binary) for kernel, binary in found if binary})
        for kernel, binary in _compile([kernel for kernel in wanted if kernel not in _loaded]):
            _write(kernel, binary)
            _loaded[kernel] = Kernel(binary)


def load(kernel: Variant | Shared) -> Kernel:
    prepare(kernel)
    return _loaded[kernel]


def binaries(kernels: list[Variant | Shared]) -> list[Binary]:
    """The code of these kernels, for another process on this machine."""
    prepare(*kernels)
    return [_loaded[kernel].binary for kernel in kernels]


def take_from(supplier: Callable[[list[Variant | Shared]], list[Binary]]) -> None:
    """From now on, ask another process for its `binaries`, and neither read nor compile any."""
    global _supplier
    _supplier = supplier
