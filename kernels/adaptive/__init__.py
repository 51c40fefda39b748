"""Adaptive, linearly implicit steps, in which each lane has its own clock, step and rejections.

The `driver` has the `stepper` try one step in every lane, and then has the `sampler` read the steps
that were accepted. A `batch` of such points is read just as one with fixed steps is. Its clock
counts *ticks*, which are the longest step allowed, and need not be a whole number.
"""
