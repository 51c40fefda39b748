"""Run a study again and again, and SIGKILL it at one of its file operations each time.

    python dying.py STUDY SEED

Each victim is forked from this warm process. Its files are left in a folder named after the
operation at which it died.
"""

import os
import random
import signal
import sys
import warnings
from pathlib import Path

import sweep
from sweep.store import assembly, saver

operations = []
fatal = None


def count(what):
    operations.append(what)
    if len(operations) - 1 == fatal:
        os.kill(os.getpid(), signal.SIGKILL)


def audit(event, arguments):
    changes = ("open", "os.rename", "os.link", "os.remove", "os.rmdir", "os.mkdir")
    if event in changes and "r.h5" in str(arguments[0]) and "r" not in arguments[1:2]:
        count(event)


def write(file, data, real=assembly._ShieldedFile.write):
    count("merge")
    return real(file, data)


def run(folder):
    Path(folder).mkdir()
    operations.clear()
    sweep.run(sys.argv[1], f"{folder}/r.h5", workers=1)


warnings.simplefilter("ignore")
saver._SOONEST = 0  # a part for each block, so that every run makes the same operations
assembly._ShieldedFile.write = write
sys.addaudithook(audit)
run("whole")
merging = [i for i, what in enumerate(operations) if what == "merge"]
moments = [i for i, what in enumerate(operations) if what != "merge"]
for moment in [*moments, *random.Random(sys.argv[2]).sample(merging[:-1], 4), merging[-1]]:
    if (child := os.fork()) == 0:
        fatal = moment
        run(f"killed-{moment}-{operations[moment]}")
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
