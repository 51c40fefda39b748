"""Machine code in this process. Calls go through ctypes, which releases the GIL."""

from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm

from kernels.machine import CPU, FEATURES, TRIPLE


@dataclass(frozen=True)
class Binary:
    code: bytes  # an object file
    symbol: str
    slot_rows: int


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(TRIPLE)
    return target.create_target_machine(cpu=CPU, features=FEATURES, opt=3, jit=True)


class Kernel:
    """A loaded kernel. Its address is good for as long as this object lives."""

    def __init__(self, binary: Binary) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(binary.code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(binary.symbol)
        self.slot_rows = binary.slot_rows
