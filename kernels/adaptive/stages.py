"""The stages of a Rosenbrock method, as a loop of the kernel that holds the equations once."""

from collections.abc import Callable
from typing import NamedTuple

from kernels.adaptive.sparse import Factors
from kernels.methods.rosenbrock import Rosenbrock
from kernels.simd.lanes import zeros_like
from kernels.tracing import Pointer, Vec, traced

_NODE, _D, _DENSE, _A = 0, 1, 2, 5  # in a row of `Rosenbrock.table`


class Stages(NamedTuple):
    method: Rosenbrock
    table: Pointer
    increments: Pointer  # room for those of every stage
    factors: Factors
    rates: Callable[[Vec, Vec, Vec], Vec]  # of the fraction of the step, the time and the states

    @traced
    def run(self, t0: Vec, h: Vec, u0: Vec, by_time: Vec) -> tuple[Vec, tuple[Vec, ...], Vec]:
        """The change of the states over the step, the terms of its dense output, and its error."""
        count, size, per_step = self.method.stages, len(by_time), 1.0 / h
        rise = k = first = second = third = zeros_like(by_time)
        for stage in range(count):
            row = self.table + stage * (_A + 2 * count)
            rise = carried = zeros_like(by_time)
            for earlier in range(stage):
                k = (self.increments + earlier * size)[:size]
                rise, carried = (
                    rise + row[_A + earlier] * k,
                    carried + row[_A + count + earlier] * k,
                )
            rates = self.rates(row[_NODE], t0 + row[_NODE] * h, u0 + rise)
            k = self.factors.solve(rates + (carried * per_step + row[_D] * h * by_time))
            self.increments[stage * size] = k
            first, second = first + row[_DENSE] * k, second + row[_DENSE + 1] * k
            third = third + row[_DENSE + 2] * k
        return rise + k, (first, second, third), k
