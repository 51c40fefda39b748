"""A linearly implicit method, for stiff equations (Hairer and Wanner, 1996, section IV.7).

Each stage solves one linear system, with the matrix 1/(γ h) - J, where J is the Jacobian at the
start of the step. So nothing is iterated, and all lanes do the same work.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.arrays import Floats, Indices
from kernels.methods.errors import Errors, Measured, from_defects
from kernels.methods.interpolants import DenseOutput
from kernels.methods.runge_kutta import Weights


def _quartic(h: Any, u0: Any, u1: Any, slopes: tuple[Any, ...]) -> tuple[Any, ...]:
    """The straight line between the ends, plus s (1 - s) times a parabola with these terms."""
    a, b, c = (h * slope for slope in slopes[:3])
    return u0, u1 - u0 + a, b - a, c - b, -c


@dataclass(frozen=True)
class Rosenbrock:
    """A stiffly accurate pair: its last stage is its error, and the solution is one stage further.

    The stages' increments k solve (1/(γ h) - J) k = f(t + node h, u + Σ a k) + Σ c k / h + d h f_t.
    `a` and `c` have a row for each stage after the first. `order` is that of the lower method.
    """

    gamma: float
    a: tuple[Weights, ...]
    c: tuple[Weights, ...]
    d: Weights
    times: Weights
    dense: tuple[Weights, ...]
    order: int

    nodes = ()  # It reads the past at no fixed places.
    dense_output = DenseOutput(_quartic, 3)

    @property
    def stages(self) -> int:
        return len(self.d)

    @property
    def table(self) -> Floats:
        """For each stage: its node, d, its weights in the dense output, and its rows of a and c."""
        rows = [np.pad(row, (0, self.stages - len(row))) for row in ((), *self.a, (), *self.c)]
        a, c = np.split(np.array(rows, float), 2)
        return np.column_stack([self.times, self.d, *self.dense, a, c])

    def step(self, stages: Any, t0: Any, h: Any, t1: Any, u0: Any, du0: Any) -> Any:
        """`stages` holds the factored matrix: see `kernels.adaptive.stages`.

        `du0` is the derivative of the equations by time. The error stands in place of the outputs.
        """
        rise, dense, error = stages.run(t0, h, u0, du0)
        return u0 + rise, tuple(term * (1.0 / h) for term in dense), error

    def errors(self, measured: Measured, chosen: Indices) -> Errors:
        return from_defects(measured.defects(chosen))


_LAST = (
    *(-7.502846399306121, 2.561846144803919, -11.627539656261098),
    *(-0.18268767659942256, 0.030198172008377946),
)
# Rodas5P of Steinebach (2023) has order five, and a dense output of order four. It is L-stable,
# and loses little of its order on stiff equations that are driven, or that come from diffusion.
# fmt: off
RODAS5P = Rosenbrock(
    gamma=0.21193756319429014,
    a=(
        (3.0,),
        (2.849394379747939, 0.45842242204463923),
        (-6.954028509809101, 2.489845061869568, -10.358996098473584),
        (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
        _LAST,
        (*_LAST, 1.0),
        (*_LAST, 1.0, 1.0),
    ),
    c=(
        (-14.155112264123755,),
        (-17.97296035885952, -2.859693295451294),
        (147.12150275711716, -1.41221402718213, 71.68940251302358),
        (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
        (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
         -0.6610691825249471),
        (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
         -19.097331116725623, -28.087943162872662),
        (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
         -40.06618937091002, -54.66780262877968, -9.48861652309627),
    ),
    d=(0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
       2.325825639765069, 0.0, 0.0, 0.0),
    times=(0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664,
           1.0, 1.0, 1.0),
    dense=(
        (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
         0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
        (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
         20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
        (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
         -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
    ),
    order=4,
)
# fmt: on
