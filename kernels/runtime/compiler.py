"""Compiling a kernel with Numba, down to an object file that can be loaded without Numba.

Numba types only a function that calls an intrinsic. Lowering that intrinsic traces the kernel into
the same LLVM module, which Numba then optimises and turns into machine code.
"""

import gc
import pickle
import re
import sys
from importlib import import_module
from typing import Any

import numba
from numba.extending import intrinsic

from kernels.runtime import Unsupported
from kernels.runtime.native import Binary
from kernels.simd.library import BESSEL
from kernels.tracing import Entry
from kernels.tracing.functions import ARGUMENTS, rows_of_room
from kernels.variant import Shared, Variant

# Private parts of Numba are used, so only these minor versions are trusted. pyproject.toml agrees.
TESTED = (0, 62), (0, 68)


def compiled(entry: Entry, width: int) -> Any:
    """The kernel as a `numba.cfunc`, for vectors of this width."""
    signature = numba.void(*[numba.int64] * ARGUMENTS)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(entry.write(builder.module, width), args)

    kernel = intrinsic(lambda typing, job, a, b, c: (signature, lower))
    return numba.cfunc(signature)(lambda job, a, b, c: kernel(job, a, b, c))


def entry_of(kernel: Variant | Shared) -> tuple[Entry, int]:
    """Where the kernel starts, and a stepper's rows in a slot of the ring."""
    module = import_module(f"kernels.{kernel.module}")
    return module.build(kernel) if isinstance(kernel, Variant) else (module.run, 0)


def _unsupported(fault: str) -> Unsupported:
    first, last = ("{}.{}".format(*version) for version in TESTED)
    return Unsupported(
        f"Numba {numba.__version__} {fault}. Upgrade bifsweep, or install a Numba from {first} to "
        f"{last}: pip install 'numba=={last}.*'"
    )


def compile_kernel(kernel: Variant | Shared) -> Binary:
    minor = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    if not TESTED[0] <= minor <= TESTED[1]:
        raise _unsupported("has not been tested with this bifsweep")
    collecting = gc.isenabled()
    gc.disable()  # Tracing makes many small objects, which the collector would visit in vain.
    try:
        entry, slot_rows = entry_of(kernel)
        function = compiled(entry, kernel.width)
    finally:
        if collecting:
            gc.enable()
    imports = re.findall(r"^declare .*?@(?!llvm\.)(\w+)\(", function.inspect_llvm(), re.MULTILINE)
    # Numba's own runtime would be missing from a process that loads this from the cache.
    if foreign := set(imports) - {BESSEL}:
        raise RuntimeError(f"a kernel must be self-contained, but this one calls {foreign}")
    try:  # Numba has no public name for the machine code that it has just made.
        code = function._library._get_compiled_object()
    except AttributeError as error:
        raise _unsupported("does not hand over its machine code") from error
    return Binary(code, function.native_name, slot_rows, rows_of_room(), imports)


def serve() -> None:
    """Compile a kernel for the process that started this one, through the standard streams."""
    sys.stdout.buffer.write(compile_kernel(pickle.load(sys.stdin.buffer)).encode())
