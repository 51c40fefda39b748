"""Each criterion of docs/criteria.md, on a window that just meets it and one that just fails."""

import numpy as np
import pytest

from kernels.batch import Status
from sweep.regimes import Fault
from tests.classify.made import around, candidate, classified, regime, window

HALVING = 0.5 ** np.arange(4)


@pytest.mark.parametrize(
    ("at", "allowed"), [(0.5, 1e-8), (1, 1e-7), (4, 1e-5), (10, 1e-3), (32, 1e-2)]
)
def test_an_equilibrium_must_be_nearer_in_an_earlier_round(at, allowed):
    # The last quarter's range is a quarter of the first's half-width, and as much again lies ahead.
    assert regime(around(1, 3.6 * allowed * HALVING), at) == "equilibrium"
    assert regime(around(1, 4.4 * allowed * HALVING), at) == "unsettled"


def test_a_decay_that_slows_down_may_be_the_way_to_a_cycle():
    assert regime(around(1, 1e-3 * np.array([1, 0.5, 0.25, 0.125])), 10) == "equilibrium"
    assert regime(around(1, 1e-3 * np.array([1, 0.3, 0.15, 0.1])), 10) == "unsettled"


def test_a_spirals_limit_is_extrapolated_from_its_last_extrema():
    made = around(1, 1e-3 * HALVING, newest=1.00001 + 1e-4 * np.array([0.81, -0.9, 1]))
    assert classified(made, 10).limits.value[0, 0] == pytest.approx(1.00001, abs=1e-13)


def test_a_limit_approached_from_one_side_is_the_sum_of_a_geometric_series():
    edges = 1 - 1e-3 * 0.5 ** np.arange(5)
    made = window(edges[:-1], edges[1:], last=edges[-1])
    assert classified(made, 10).limits.value[0, 0] == pytest.approx(1, abs=1e-13)


def test_a_tiny_population_is_extinct_only_if_it_falls():
    edges = 1e-20 * 0.1 ** np.arange(5)
    falling = classified(window(edges[1:], edges[:-1]), nonnegative=True)
    assert (falling.regime[0], falling.limits.vanishing[0, 0]) == (1, True)
    assert regime(window(edges[:0:-1], edges[-2::-1]), nonnegative=True) == "unsettled"


def test_a_window_must_span_two_lags():
    assert regime(around(1, [0] * 4, lag=49)) == "equilibrium"
    assert regime(around(1, [0] * 4, lag=51)) == "unsettled"


def test_forcing_must_leave_a_state_still_for_the_whole_window():
    paused = around(1, [0.1, 0.1, 0, 0])
    assert regime(paused) == "equilibrium"
    assert regime(paused, equation="-x + sin(t)") == "unsettled"


def test_a_cycle_is_reached_or_approached():
    def approaching(recent, ratio):
        return window(candidates=[candidate(2, recent, recent / ratio, recent / ratio**2)])

    assert regime(window(candidates=[candidate()]), 1) == "periodic"
    # With two periods in each third, 2 r/(1 - r) times the last difference lies ahead.
    assert regime(approaching(4e-7, 0.5), 1) == "periodic"
    assert regime(approaching(6e-7, 0.5), 1) == "unsettled"
    assert regime(approaching(4e-7, 1.5), 1) == "unsettled"


def test_a_cycle_must_still_be_going_on_and_be_all_that_happens():
    assert regime(window(candidates=[candidate()], newest_time=190), 1) == "unsettled"
    assert regime(window(high=(3, 3, 3.2, 3), candidates=[candidate()]), 1) == "unsettled"
    assert regime(window(high=(3.2, 3, 3, 3), candidates=[candidate()]), 1) == "periodic"


def period_of(candidates, *arguments, **model):
    found = classified(window(candidates=candidates), *arguments, **model).cycles
    return found.period[0] if found.periodic[0] else None


def test_a_doubling_must_split_by_far_more_than_its_uncertainty():
    def period(split):
        alternating = candidate(2, split, split, split, drift=split)
        return period_of([alternating, candidate(4, drift=5e-8)], 1)

    assert (period(2e-5), period(1e-5)) == (10, None)


def multiple(split, noise, longer, **model):
    """The period where one turn misses by `split`, and two turns fit as `longer` says."""
    turn = candidate(2, split, split, split, drift=10 * split, noise=noise)
    return period_of([turn, candidate(4, **longer)], **model)


@pytest.mark.parametrize("longer", [{}, {"drift": 3e-6, "noise": 1.5e-6}], ids=["exact", "rough"])
def test_a_multiple_does_not_count_where_the_step_blurs_the_cycle_itself(longer):
    assert [multiple(1e-3, noise, longer) for noise in (1.1e-4, 9e-5)] == [5, 10]


def test_the_least_blur_is_for_flows_only():
    assert [multiple(split, 1e-12, {}) for split in (9e-6, 1.1e-5)] == [5, 10]
    assert multiple(9e-6, 1e-12, {}, kind="map") == 10


def test_a_scattered_multiple_must_stand_clear_of_its_scatter():
    longer = {"recent": 5e-5, "earlier": 5e-5, "earliest": 5e-5, "drift": 5e-5}
    assert [multiple(split, 1e-12, longer) for split in (6e-3, 4e-3)] == [10, None]


def test_scatter_with_no_trend_is_a_cycle_only_late_and_only_in_a_flow():
    rough = window(candidates=[candidate(2, 5e-5, 5e-5, 5e-5, drift=5e-5)])
    assert [regime(rough, at) for at in (1, 2)] == ["unsettled", "periodic"]
    assert regime(rough, kind="map") == "unsettled"


@pytest.mark.parametrize(
    ("exponents", "errors", "expected"),
    [
        ([], [], "aperiodic"),
        ([0.09, 0], [0.029, 0], "chaotic"),
        ([0.09, 0], [0.031, 0], "aperiodic"),  # within three standard errors of zero
        ([0.07, 0], [0.001, 0], "aperiodic"),  # too little stretch over the window
        ([0.011, -0.001], [], "quasiperiodic"),
        ([0.013, 0], [], "aperiodic"),
        ([0, -0.003], [], "aperiodic"),  # one zero exponent is a cycle's
        ([0, 0], [0, np.inf], "aperiodic"),
    ],
)
def test_exponents_decide_between_chaos_and_a_torus(exponents, errors, expected):
    assert regime(window(exponents=exponents, errors=errors)) == expected


def test_a_torus_of_a_map_or_a_forced_flow_has_one_zero_exponent():
    made = window(exponents=[0, -1])
    assert regime(made, kind="map") == regime(made, equation="sin(t) - x") == "quasiperiodic"


def test_sliding_along_a_switch_is_a_fault_once_it_lasts():
    assert [classified(window(chatter=5), at).fault[0] for at in (2, 3)] == [
        Fault.NONE,
        Fault.SLIDING,
    ]


def test_a_stable_response_that_never_repeats_is_a_torus_only_with_no_common_period():
    made = window(exponents=[-1, -2])
    assert regime(made, equation="sin(t) + sin(sqrt(2)*t) - x") == "quasiperiodic"
    assert regime(made, equation="sin(t) + sin(1.37*t) - x") == "aperiodic"
    assert regime(made, equation="sin(t) - x") == "aperiodic"


@pytest.mark.parametrize(
    "made",
    [
        window(high=(3, 4, 5, 6), exponents=[1, 0]),
        window((1, 2, 3, 4), (2.5, 3.5, 4.5, 5.5), exponents=[1, 0]),
        window(high=(3, 2, 3, 1.001), exponents=[1, 0]),
        window(samples=15, exponents=[1, 0]),
        window(candidates=[candidate(2, 0.01, 0.02, 0.04)], exponents=[1, 0]),
        around(2, [1, 1.05, 1.1, 1.15], exponents=[1, 0]),
    ],
    ids=["swelling", "moving on", "collapsed", "few turns", "closing on a cycle", "spiral"],
)
def test_a_transient_is_not_chaos_whatever_its_exponent(made):
    assert regime(made) == "unsettled"


def test_irregular_motion_is_not_named_early():
    assert [regime(window(exponents=[1, 0]), at) for at in (2, 3)] == ["unsettled", "chaotic"]


def test_two_periods_are_enough_only_where_the_record_cannot_hold_a_third():
    found = [period_of([candidate(n, repeats=2)]) for n in (128, 130)]
    assert found == [None, 325]


def test_a_negative_population_is_a_fault_beyond_the_error_of_integration():
    faults = [
        classified(around(1, [0] * 4, lowest=lowest), nonnegative=True).fault[0]
        for lowest in (-0.9e-5, -1.1e-5)
    ]
    assert faults == [Fault.NONE, Fault.NEGATIVE_POPULATION]


@pytest.mark.parametrize(("equation", "fault"), [("x", Fault.UNDERFLOW), ("-x", Fault.NONE)])
def test_an_underflowed_population_is_extinct_only_if_it_cannot_invade(equation, fault):
    assert classified(around(0, [0] * 4), equation=equation, nonnegative=True).fault[0] == fault


@pytest.mark.parametrize(
    ("status", "fault"),
    [
        (Status.OVERFLOWED, Fault.NONE),
        (Status.NEGATIVE_LAG, Fault.NEGATIVE_LAG),
        (Status.OUTGROWN, Fault.LAG_TOO_LONG),
    ],
)
def test_a_point_that_stopped_has_diverged(status, fault):
    made = around(1, [0] * 4, status=status)
    assert (regime(made), classified(made).fault[0]) == ("diverged", fault)
