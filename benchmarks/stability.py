"""Times the analysis as a user pays for it, in a new process: `python benchmarks/stability.py`.

`sweep stability --along` must take under 5 s on a built-in model, and the curves must add under
10 s to a regime chart. The exit status is 1 if either is missed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

ALONG_LIMIT, OVERLAY_LIMIT = 5.0, 10.0
ALONG = (
    ("holling_iv", "tau=0:60"),
    ("holling_iv", "a=0:2"),
    ("leslie_gower", "tau=0:1"),
    ("holling_tanner", "tau=0:1"),
    ("crowley_martin", "tau=0:10"),
    ("hutchinson", "tau=0:10"),
    ("mackey_glass", "tau=0:30"),
    ("nicholson", "tau=0:30"),
    ("ikeda", "mu=0:10"),
    ("holling_iv_prey_map", "a=0:4"),
)
CHARTS = (("tau=0:60:12", "E=0:0.5:12"), ("a=0.2:1:12", "m=2:5:12"))


def seconds(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sweep", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def report(work: str, took: float, limit: float) -> bool:
    print(f"{work:<62}{took:6.2f} s{took / limit:7.2f} of the limit", flush=True)
    return took < limit


def main() -> int:
    met = [
        report(f"stability {m} --along {a}", seconds("stability", m, "--along", a), ALONG_LIMIT)
        for m, a in ALONG
    ]
    with tempfile.TemporaryDirectory() as folder:
        result, figure = Path(folder, "chart.h5"), Path(folder, "chart.png")
        for x, y in CHARTS:
            seconds("run", "holling_iv", "--grid", x, "--grid", y, "-o", result, "--force")
            plot = ("plot", result, "--kind", "regime", "-o", figure)
            bare = seconds(*plot, "--no-overlay")
            met.append(
                report(f"curves over holling_iv {x} {y}", seconds(*plot) - bare, OVERLAY_LIMIT)
            )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
