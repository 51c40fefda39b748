"""Default run settings, from a model's own time scales."""

from sweep.model.study import Study


def default_times(study: Study, longest_lag: float) -> tuple[float, float, float]:
    s = study.settings
    span = max(1000.0, 100 * longest_lag)
    return (
        s.dt or (1.0 if study.system.discrete else 0.02),
        span if s.transient is None else s.transient,
        s.sample or span,
    )
