"""Compiled kernels, kept in this process and on disk.

A file's name is a hash of all that decides its code: the kernel, this package's source, the
compilers' versions and the CPU. Files are written atomically and carry a checksum, so machines may
share the folder, and one that is damaged, missing or read-only costs only a compilation.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
import threading
import uuid
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL, PIPE

import llvmlite
import platformdirs

from kernels.layout import Variant
from kernels.machine import CPU, FEATURES, TRIPLE
from kernels.native import Binary, Kernel

_loaded: dict[Variant | str, Kernel] = {}
_lock = threading.Lock()


def folder() -> Path:
    return Path(os.environ.get("BIFSWEEP_CACHE") or platformdirs.user_cache_dir("bifsweep"))


@cache
def _environment() -> bytes:
    digest = hashlib.sha256(f"{TRIPLE} {CPU} {FEATURES} {llvmlite.__version__}".encode())
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    # The files that state their versions, since importing these two takes most of a second.
    for package, name in (("numba", "_version.py"), ("sympy", "release.py")):
        spec = find_spec(package)
        if spec and spec.origin:
            sources += Path(spec.origin).parent.glob(name)
    for source in sources:
        digest.update(source.read_bytes())
    return digest.digest()


def _path(kernel: Variant | str) -> Path:
    key = hashlib.sha256(_environment() + repr(kernel).encode()).hexdigest()
    return folder() / f"{key[:32]}.kernel"


def _read(kernel: Variant | str) -> Binary | None:
    try:
        return Binary.decode(_path(kernel).read_bytes())
    except OSError:
        return None


def _write(kernel: Variant | str, binary: Binary) -> None:
    temporary = folder() / f"{uuid.uuid4().hex}.tmp"
    try:
        temporary.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(binary.encode())
        temporary.replace(_path(kernel))
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _start_compiler(name: str) -> "subprocess.Popen[bytes] | None":
    """Compile in another process, since Numba uses one core. If that fails, we do it ourselves."""
    script = "import sys; sys.path[:] = sys.argv[2:]; import kernels.compiler as c; c.serve(sys.argv[1])"
    try:
        command = [sys.executable, "-c", script, name, *map(str, sys.path)]
        return subprocess.Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL)
    except (OSError, TypeError):
        return None


def prepare(*kernels: Variant | str) -> None:
    """Load these kernels. If several need compiling, the last is done on another core."""
    if all(kernel in _loaded for kernel in kernels):
        return
    with _lock:
        found = {kernel: _read(kernel) for kernel in kernels if kernel not in _loaded}
        *first, last = [kernel for kernel, binary in found.items() if binary is None] or [None]
        other = _start_compiler(last) if first and isinstance(last, str) else None
        with other or contextlib.nullcontext():
            for kernel, binary in found.items():
                if binary is None:
                    from kernels.compiler import compile_kernel

                    if other and kernel == last:
                        binary = Binary.decode(other.communicate()[0])
                    binary = binary or compile_kernel(kernel)
                    _write(kernel, binary)
                _loaded[kernel] = Kernel(binary)


def load(kernel: Variant | str) -> Kernel:
    """A stepper by its variant, or a model-independent kernel by its module's name."""
    prepare(kernel)
    return _loaded[kernel]
