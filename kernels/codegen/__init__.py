"""From a system's expressions to the few functions that its model decides."""

from kernels.codegen.program import Program, generate

__all__ = ["Program", "generate"]
