"""Machine code in this process. Calls go through ctypes, which releases the GIL."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm

from kernels.machine import CPU, FEATURES, TRIPLE
from kernels.runtime import Unsupported


@dataclass(frozen=True)
class Binary:
    code: bytes  # an object file
    symbol: str
    slot_rows: int
    room: int  # the rows that a stepper needs beyond its work array
    imports: list[str]  # the functions of the C library that it calls by name

    def encode(self) -> bytes:
        header = json.dumps([self.symbol, self.slot_rows, self.room, self.imports])
        body = header.encode() + b"\n" + self.code
        return hashlib.sha256(body).digest() + body

    @staticmethod
    def decode(data: bytes) -> "Binary | None":
        """None if the bytes are not exactly what `encode` gave."""
        checksum, body = data[:32], data[32:]
        if checksum != hashlib.sha256(body).digest():
            return None
        header, code = body.split(b"\n", 1)
        return Binary(code, *json.loads(header))


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(TRIPLE)
    return target.create_target_machine(cpu=CPU, features=FEATURES, opt=3, jit=True)


class Kernel:
    """A loaded kernel. Its address is good for as long as this object lives."""

    def __init__(self, binary: Binary) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        # The loader would accept a missing function, and the first call of it would crash.
        if missing := [name for name in binary.imports if not llvm.address_of_symbol(name)]:
            raise Unsupported(f"this model needs {missing[0]} from the C library, which lacks it.")
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(binary.code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(binary.symbol)
        self.binary = binary
