"""A tile's variables as a record: HDF5 chunks, already filtered, that a merge only has to copy.

A record is one 32-bit length for each of the tile's chunks, and then the chunks. A chunk that holds
nothing but the fill value, as most of the padding of the samples does, has length 0 and is never
compressed or stored. zlib's own checksum guards every chunk, here and in the final file.
"""

import itertools
import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.schema import Block
from sweep.store.layout import Layout
from sweep.store.tiling import Tiling, extent

# All are part of the format of unfinished runs.
_CHUNK_SAMPLES = 8
_CHUNK_POINTS = 4096
_CHUNK_VALUES = 1 << 20  # the most that a chunk of a followed line holds
_BOUNDED_SINCE = 3  # the first format version with that bound


class Chunk(NamedTuple):
    variable: str
    corner: tuple[int, ...]  # within the tile
    where: tuple[Any, ...]  # its slices; an ellipsis last, so that a single number stays an array


class Codec:
    """Turns the tiles of one study into records of its layout's format version, and back."""

    def __init__(self, layout: Layout, tiling: Tiling) -> None:
        self.layout, self.tiling = layout, tiling
        self._directions = layout.shape[len(tiling.shape) :]
        self.chunk_shapes = {name: self._chunk_shape(name) for name in layout.variables}
        self._chunks = [chunk for name in layout.variables for chunk in self._cut(name)]

    def _chunk_shape(self, name: str) -> tuple[int, ...]:
        study = self.layout.study
        # A tile spans a followed axis, however long, so only there can it be too big for a chunk.
        shape = [
            min(side, _CHUNK_POINTS) if axis.name == study.settings.follow else side
            for axis, side in zip(study.grid, self.tiling.tile, strict=True)
        ]
        shape += [*self._directions, *self.layout.inner_shape(name)]
        if "sample" in self.layout.variables[name].dims:
            shape[-1] = min(shape[-1], max(_CHUNK_SAMPLES, -(-shape[-1] // 8)))
        if study.settings.follow and self.layout.format_version >= _BOUNDED_SINCE:
            axis = [axis.name for axis in study.grid].index(study.settings.follow)
            shape[axis] = max(1, min(shape[axis], _CHUNK_VALUES * shape[axis] // math.prod(shape)))
        return tuple(shape)

    def _cut(self, name: str) -> Iterator[Chunk]:
        shape = self.chunk_shapes[name]
        whole = (*self.tiling.tile, *self._directions, *self.layout.inner_shape(name))
        starts = [range(0, n, side) for n, side in zip(whole, shape, strict=True)]
        for corner in itertools.product(*starts):
            where = tuple(slice(at, at + side) for at, side in zip(corner, shape, strict=True))
            yield Chunk(name, corner, (*where, ...))

    def encode(self, tile: int, block: Block) -> bytes:
        """`block` holds the tile's points in the order of `Tiling.points`.

        It is of the newest format version. What the layout's version lacks is left out. Its samples
        may lack their padding.
        """
        size, arrays = extent(self.tiling.box(tile)), {}
        for name, variable in self.layout.variables.items():
            values = variable.values_in(self.layout.format_version, block[name])
            arrays[name] = values.reshape((*size, *values.shape[1:]))
        packed = [self._pack(c.variable, arrays[c.variable][c.where]) for c in self._chunks]
        return b"".join([np.array([len(data) for data in packed], "<u4").tobytes(), *packed])

    def _pack(self, name: str, values: NDArray[Any]) -> bytes:
        fill = self.layout.variables[name].fill
        if (np.isnan(values) if np.isnan(fill) else values == fill).all():
            return b""
        dtype, shape = self.layout.stored_type(name), self.chunk_shapes[name]
        if values.shape != shape:
            padded = np.full(shape, fill, dtype)
            padded[tuple(slice(n) for n in values.shape)] = values
            values = padded
        octets = np.ascontiguousarray(values, dtype).view(np.uint8).reshape(-1, dtype.itemsize)
        # After the shuffle only runs of padding are worth finding: digits do not repeat.
        deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
        return deflate.compress(np.ascontiguousarray(octets.T).data) + deflate.flush()

    def _stored(self, record: bytes) -> Iterator[tuple[Chunk, bytes]]:
        lengths = np.frombuffer(record, "<u4", len(self._chunks))
        at = lengths.nbytes
        for chunk, length in zip(self._chunks, lengths.tolist(), strict=True):
            if length:
                yield chunk, record[at : at + length]
                at += length

    def chunks(self, tile: int, record: bytes) -> Iterator[tuple[str, tuple[int, ...], bytes]]:
        """Each stored chunk's variable, its corner in the whole dataset, and its bytes."""
        origin = [side.start for side in self.tiling.box(tile)]
        for chunk, data in self._stored(record):
            places = itertools.zip_longest(origin, chunk.corner, fillvalue=0)
            yield chunk.variable, tuple(a + b for a, b in places), data

    def decode(self, tile: int, record: bytes, name: str) -> NDArray[Any]:
        """One variable over the tile's box."""
        variable, dtype = self.layout.variables[name], self.layout.stored_type(name)
        size = (*extent(self.tiling.box(tile)), *self._directions, *self.layout.inner_shape(name))
        values: NDArray[Any] = np.full(size, variable.fill, variable.dtype)
        shape = self.chunk_shapes[name]
        for chunk, data in self._stored(record):
            if chunk.variable == name:
                planes = np.frombuffer(zlib.decompress(data), np.uint8)
                octets = np.ascontiguousarray(planes.reshape(-1, math.prod(shape)).T)
                target = values[chunk.where]
                target[...] = octets.view(dtype).reshape(shape)[tuple(map(slice, target.shape))]
        return values
