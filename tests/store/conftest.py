import pytest

from tests.execution.helpers import paint


@pytest.fixture(autouse=True)
def calls(monkeypatch, tmp_path):
    """The store is tested on painted values, in a folder of the test's own."""
    monkeypatch.chdir(tmp_path)
    return paint(monkeypatch)
