"""Everything that Numba compiles. Expressions and arrays go in, arrays come out.

This package is internal to bifsweep: programs should use `sweep`.
"""
