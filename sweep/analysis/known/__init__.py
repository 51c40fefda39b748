"""The stability of a solution that is known without simulating, under periodic coefficients.

    finding ─▶ solution ─▶ transects ─▶ branch, or lobes ─▶ regions

A constant may solve a forced model, and all the solutions of a linear model have the same
multipliers. In both cases the multipliers are a function of the parameters alone, which `solution`
computes by the collocation of `cycles`. `transects` samples that function along lines. One line
gives a `branch`. Over two parameters many lines give the starts of the `lobes`, which cut the
rectangle into `regions`.
"""
