"""Compiled kernels, kept in this process and on disk.

A file's name is a hash of all that decides its code: the kernel, this package's source, the
compilers' versions and the CPU. Files are written atomically and carry a checksum, so machines may
share the folder, and one that is damaged, missing or read-only costs only a compilation.
"""

import contextlib
import hashlib
import json
import os
import threading
import uuid
from functools import cache
from importlib.util import find_spec
from pathlib import Path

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


def _read(path: Path) -> Binary | None:
    try:
        checksum, body = path.read_bytes().split(b"\n", 1)
    except (OSError, ValueError):
        return None
    if checksum.decode("latin-1") != hashlib.sha256(body).hexdigest():
        return None
    header, code = body.split(b"\n", 1)
    return Binary(code, *json.loads(header))


def _write(path: Path, binary: Binary) -> None:
    body = json.dumps([binary.symbol, binary.slot_rows]).encode() + b"\n" + binary.code
    temporary = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
        temporary.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()


def load(kernel: Variant | str) -> Kernel:
    """A stepper by its variant, or a model-independent kernel by its module's name."""
    if found := _loaded.get(kernel):
        return found
    with _lock:
        if kernel not in _loaded:
            key = hashlib.sha256(_environment() + repr(kernel).encode()).hexdigest()
            path = folder() / f"{key[:32]}.kernel"
            binary = _read(path)
            if binary is None:
                from kernels.compiler import compile_kernel

                binary = compile_kernel(kernel)
                _write(path, binary)
            _loaded[kernel] = Kernel(binary)
        return _loaded[kernel]
