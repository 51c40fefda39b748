"""The kinds of figure. The command line checks them before any numerical library is loaded."""

from collections.abc import Sequence

from sweep.errors import InputError, suggestion

RESULT_KINDS = (
    "orbit",
    "extrema",
    "regime",
    "period",
    "spikes",
    "intervals",
    "mode",
    "amplitude",
    "mean",
    "variance",
    "extinction",
    "rotation",
    "lyapunov",
    "basins",
    "fractions",
)
TRAJECTORY_KINDS = ("series", "phase", "spacetime")


def check_kind(kind: str | None, valid: Sequence[str]) -> None:
    if kind is not None and kind not in valid:
        raise InputError(
            f"There is no kind of figure {kind!r} here. {suggestion(str(kind), valid)}"
        )
