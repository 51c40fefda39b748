"""What the parts of an unfinished run hold: for which study, and where each tile's record is."""

import errno
import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sweep import model
from sweep.errors import InputError, SweepError
from sweep.model.study import Study
from sweep.store import atomic, parts
from sweep.store.parts import Damaged, Label
from sweep.store.tiling import Indices, Tiling


@lru_cache(maxsize=4)
def stored_study(text: str, path: Path) -> Study:
    try:
        return model.from_toml(text)
    except InputError as error:
        raise InputError(f"{path} holds a study that this bifsweep cannot read: {error}") from None


class Inventory:
    """One look at the folder of parts beside `out`.

    Parts count if they are of `study`, or with none given, of the study in the newest part. Records
    of the tiles that `verify` picks are read, and count only if they are sound.
    """

    def __init__(
        self,
        out: Path,
        study: Study | None = None,
        verify: Callable[[Tiling], NDArray[np.bool_]] | None = None,
    ) -> None:
        self.folder = parts.folder_of(out)
        self._wanted, self._verify = study, verify
        while not self._scan():
            pass

    def _scan(self) -> bool:
        """False if a part went meanwhile: a live run has joined it to others, or has finished."""
        self.study = self._wanted
        self.tiling: Tiling | None = None
        self.labels: list[Label] = []  # of the parts that count, newest first
        self.paths: list[Path] = []
        self.damaged: list[Path] = []
        self.foreign: list[Path] = []
        self.differences: list[str] = []  # of a foreign part's study from ours
        self._counts: dict[bytes, bool] = {}
        self._part = np.zeros(0, np.int32)
        dated = [(atomic.identity(p), p) for p in self._files() if parts.NAME.fullmatch(p.name)]
        for _, path in sorted(dated, key=lambda pair: -(pair[0] or (0, 0))[1]):
            try:
                with path.open("rb") as file:
                    self._take(path, file)
            except Damaged:
                self.damaged.append(path)
            except OSError as error:
                if error.errno in (errno.ENOENT, errno.ESTALE) and not path.is_symlink():
                    return False
                if error.errno not in (errno.EIO, errno.ENOENT):
                    raise SweepError(f"{path} cannot be read: {error.strerror}.") from error
                self.damaged.append(path)
        return True

    def _files(self) -> list[Path]:
        try:
            return list(self.folder.iterdir())
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise SweepError(f"{self.folder} cannot be read: {error.strerror}.") from error

    def _take(self, path: Path, file: BinaryIO) -> None:
        entries, packed = parts.read_index(file)
        if packed not in self._counts:
            try:
                self._counts[packed] = self._admit(Label.unpack(packed, self.folder))
            except InputError as error:  # from a newer bifsweep
                if self._wanted is None:
                    raise
                self._counts[packed], self.differences = False, [str(error)]
        if not self._counts[packed]:
            self.foreign.append(path)
            return
        sound = self._part[entries["tile"]] < 0
        for i in np.flatnonzero(sound & self._doubted[entries["tile"]]):
            try:
                parts.read_record(file, entries[i])
            except Damaged:
                sound[i] = False
                if self.damaged[-1:] != [path]:
                    self.damaged.append(path)
        tiles = entries["tile"][sound]
        self._entries[tiles], self._part[tiles] = entries[sound], len(self.paths)
        self.paths.append(path)

    def _admit(self, label: Label) -> bool:
        if not self.labels or label.study != self.labels[0].study:
            theirs = stored_study(label.study, self.folder)
            self.study = self.study or theirs
            if found := model.differences(theirs, self.study):
                self.differences = found
                return False
        assert self.study is not None
        if self.tiling is None:
            self.tiling = Tiling(self.study.shape, label.tile)
            count = len(self.tiling)
            self._part = np.full(count, -1, np.int32)
            self._entries: NDArray[Any] = np.zeros(count, parts.ENTRY)
            self._doubted = self._verify(self.tiling) if self._verify else np.zeros(count, bool)
        elif label.tile != self.tiling.tile:
            self.differences = [f"bifsweep {label.version} cut the grid in another way"]
            return False
        self.labels.append(label)
        return True

    @property
    def done(self) -> NDArray[np.bool_]:
        """For each tile, whether there is a record of it."""
        return self._part >= 0

    def records(self, tiles: Indices) -> Iterator[tuple[int, bytes]]:
        """The records of these tiles, which are done. Raises Damaged if one is spoilt or gone."""
        for part, run in itertools.groupby(tiles, key=self._part.__getitem__):
            try:
                with self.paths[part].open("rb") as file:
                    for tile in run:
                        yield int(tile), parts.read_record(file, self._entries[tile])
            except OSError as error:
                raise Damaged from error

    def remove_abandoned(self) -> None:
        """Give back the space that dead runs' half-written files take."""
        for path in self._files():
            if atomic.abandoned(path):
                atomic.remove(path)

    def remove_foreign(self) -> None:
        for path in self.foreign:
            atomic.remove(path)

    def remove(self) -> None:
        """Delete the parts, and the folder unless it holds something else."""
        for path in (*self.paths, *self.damaged):
            atomic.remove(path)
        for path in self._files():
            if atomic.abandoned(path) or (
                atomic.TEMPORARY.fullmatch(path.name) and not self.foreign
            ):
                atomic.remove(path)
        with suppress(OSError):
            self.folder.rmdir()
