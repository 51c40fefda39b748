import os
import subprocess
import sys

import pytest

from kernels.runtime import Unsupported
from kernels.runtime.native import Binary, Kernel

SCRIPT = """
import sys, sweep
model = {"equations": {"x": "-a*x"}, "parameters": {"a": float(sys.argv[1])}, "history": {"x": 1}}
print(round(sweep.simulate(model, until=1, dt=0.001)["x"][-1], 9), "numba" in sys.modules)
"""


def run(folder, a):
    environment = {**os.environ, "BIFSWEEP_CACHE": str(folder)}
    command = [sys.executable, "-c", SCRIPT, str(a)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert not done.stderr
    value, compiled = done.stdout.split()
    return float(value), compiled == "True"


@pytest.mark.slow
def test_one_compilation_serves_every_value_and_damage_is_repaired(tmp_path):
    assert run(tmp_path, 1) == (0.367879441, True)
    assert run(tmp_path, 2) == (0.135335283, False)
    truncated, flipped, _ = sorted(tmp_path.iterdir())
    truncated.write_bytes(truncated.read_bytes()[:100])
    flipped.write_bytes(flipped.read_bytes()[:-1] + b"\xff")
    assert run(tmp_path, 1) == (0.367879441, True)
    assert run(tmp_path, 1) == (0.367879441, False)


@pytest.mark.slow
def test_a_folder_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "a-file").touch()  # unlike a missing permission, this stops root too
    assert run(tmp_path / "a-file" / "cache", 1) == (0.367879441, True)


@pytest.mark.slow
def test_numbas_file_of_settings_does_not_reach_the_kernels(tmp_path, monkeypatch):
    (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1\nopt: 0\n")
    monkeypatch.chdir(tmp_path)
    assert run(tmp_path / "cache", 1) == (0.367879441, False)


def test_a_missing_function_of_the_c_library_is_an_error_and_no_crash():
    with pytest.raises(Unsupported, match="needs no_such_function"):
        Kernel(Binary(b"", "entry", 0, 0, ["no_such_function"]))


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["NUMBA_OPT=0", "NUMBA_DISABLE_JIT=1"])
def test_the_users_settings_for_numba_do_not_reach_the_kernels(setting, tmp_path, monkeypatch):
    monkeypatch.setenv(*setting.split("="))
    assert run(tmp_path, 1)[0] == 0.367879441
