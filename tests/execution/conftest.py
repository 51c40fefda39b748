import warnings

import pytest

import sweep
from tests.execution.helpers import bits, paint


@pytest.fixture(autouse=True)
def in_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def calls(monkeypatch):
    """Paint the results instead of solving for them, and list the blocks asked for."""
    return paint(monkeypatch)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The bits of a study, from one thread that nothing interrupts."""
    known = {}

    def find(study):
        if repr(study) not in known:
            out = tmp_path_factory.mktemp("undisturbed") / "r.h5"
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sweep.SweepWarning)
                known[repr(study)] = bits(sweep.run(study, out, workers=1).path)
        return known[repr(study)]

    return find
