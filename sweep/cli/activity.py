"""What a command is doing, read from where its threads are. The work itself need say nothing."""

import sys
from traceback import walk_stack

# Of the modules and functions that are being run, the first to be listed here decides.
ACTIVITIES = {
    "kernels.runtime": "compiling the model",
    "sweep.execution.estimating": "timing a few points",
    "sweep.analysis.known": "computing multipliers",
    "sweep.analysis.cycles": "following cycles",
    "sweep.analysis.equilibria.plane": "following curves of bifurcations",
    "sweep.analysis.equilibria.branches": "following equilibria",
    "sweep.analysis.equilibria.search": "searching for equilibria",
    "sweep.analysis.roots": "finding characteristic roots",
    "sweep.analysis": "analysing the equations",
    "sweep.figures": "drawing",
    "sweep.store.assembly": "writing the result",
    "sweep.store.csv_export": "writing the table",
    "sweep.integrate.trajectory.Trajectory.to_csv": "writing the table",
    "sweep.integrate": "integrating",
    "sweep.execution.task": "integrating",
    "sweep.execution.cluster.Cluster": "integrating on the cluster",
    "sweep.execution.cluster": "connecting to the cluster",
    "sweep.execution.jobqueue": "waiting for the queue",
    "sweep.model": "reading the model",
    "sweep.store": "reading the result",
    "importlib": "loading libraries",
}


def place() -> str:
    """The key of the activity that is under way; empty if there is none."""
    running = {
        f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"
        for innermost in sys._current_frames().values()
        for frame, _ in walk_stack(innermost)
        if frame.f_code.co_name != "<module>"
    }
    return next(
        (key for key in ACTIVITIES if any(f"{n}.".startswith(f"{key}.") for n in running)), ""
    )
