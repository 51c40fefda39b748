"""Another Python process, which runs one function for this one and never outlives it.

`multiprocessing` would either fork a process that has threads, or run the user's script again.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name

# A queue sends these to every process of a job. The parent alone decides what follows.
_LEFT_TO_THE_PARENT = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_ORPHANED = 0.2  # seconds between looks at whether the parent is still there
_SCRIPT = f"import sys; sys.path[:] = sys.argv[3:]; import {__name__} as child; child.main()"


def start(
    function: str, environment: Mapping[str, str], errors: int = subprocess.PIPE
) -> subprocess.Popen[bytes]:
    """Call "module:name" in a new process, whose standard input and output are pipes."""
    paths = map(os.path.abspath, sys.path)
    return subprocess.Popen(
        [sys.executable, "-c", _SCRIPT, function, str(os.getpid()), *paths],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=environment,
        cwd=Path(__file__).parent,
        start_new_session=True,  # Ctrl-C is for the parent too.
    )


def main() -> None:
    """What the new process runs."""
    if os.name == "posix":  # Elsewhere a launcher may stand between the two.
        for name in _LEFT_TO_THE_PARENT:
            signal.signal(getattr(signal, name), signal.SIG_IGN)
        threading.Thread(target=_end_with, args=(int(sys.argv[2]),), daemon=True).start()
    resolve_name(sys.argv[1])()
    sys.stdout.buffer.flush()
    os._exit(0)  # The parent is waiting, and an orderly exit would take a while.


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_ORPHANED)
    os._exit(1)
