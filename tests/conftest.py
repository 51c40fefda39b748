import os
from pathlib import Path

# Keep the tests' many kernels out of the user's own cache. Subprocesses inherit this.
os.environ.setdefault(
    "BIFSWEEP_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels")
)
