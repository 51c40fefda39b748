"""The study on twice as many cells, against which a sweep checks its mesh."""

from dataclasses import replace

from sweep.errors import InputError
from sweep.model.building import build
from sweep.model.raw import raw_study
from sweep.model.study import Study
from sweep.model.writing import to_data


def cells(study: Study) -> int:
    return len(study.model.states) // len(study.model.families)


def on_twice_the_cells(study: Study) -> Study | None:
    """Return a completed study with its cells halved, and nothing observed beside its states.

    There is none if the states would be too many, or if values are listed cell by cell.
    """
    data = to_data(replace(study, settings=replace(study.settings, observe=(), prominence=None)))
    data["space"]["cells"] = 2 * cells(study)
    if study.settings.given("dt") and not study.settings.tolerance:
        data["run"]["dt"] /= 4  # as diffusion asks of an explicit method
    try:
        return build(raw_study(data), quiet=True)
    except InputError:
        return None
