"""Results on disk: the parts of a run under way, the HDF5 file they become, and reading both."""

from sweep.store.result import Result, open

__all__ = ["Result", "open"]
