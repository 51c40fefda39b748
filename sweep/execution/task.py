"""What every worker runs: blocks of tiles in, their records out."""

import time
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sweep import model, schema
from sweep.execution.planning import SolvedBlock, Work
from sweep.regimes import Regime
from sweep.schema import Block
from sweep.store import checkpoints
from sweep.store.layout import Layout
from sweep.store.records import Codec
from sweep.store.tiling import Tiling

if TYPE_CHECKING:
    from sweep.integrate import Stop

_UNSAVED = 2.0  # seconds of work that may wait in a pool, or along a line, before it is handed over
POOL_BYTES = 24 << 20  # of the tiles that wait


def compute(codec: Codec, work: Work, stop: "Stop") -> SolvedBlock:
    """One block, by itself. Long followed lines may come back unfinished."""
    began = time.perf_counter()
    following = codec.layout.study.settings.follow
    shares = _follow(codec, work, stop) if following else _solve(codec, work, stop, defer=False)
    return _packed(codec, shares, _points(shares), began)


def compute_pooled(codec: Codec, blocks: Iterable[Work], stop: "Stop") -> Iterator[SolvedBlock]:
    """Block after block, with the last few slow points of each deferred and solved together."""
    if codec.layout.study.settings.follow:
        yield from (compute(codec, work, stop) for work in blocks)
        return
    pool: dict[int, Block] = {}
    for work in blocks:
        began = time.perf_counter()
        if not pool:
            oldest = began
        shares = _solve(codec, work, stop, defer=True)
        count = _points(shares)
        for tile in [tile for tile, share in shares.items() if _pending(share).any()]:
            pool[tile] = {name: values.copy() for name, values in shares.pop(tile).items()}
        full = _points(pool) * codec.layout.point_bytes > POOL_BYTES
        if full or time.perf_counter() - oldest > _UNSAVED:
            shares, pool = shares | _drained(codec, pool, stop), {}
        solved, shares = _packed(codec, shares, count, began), {}
        yield solved
    if pool:
        yield _packed(codec, _drained(codec, pool, stop), 0, time.perf_counter())


def _solve(codec: Codec, work: Work, stop: "Stop", *, defer: bool) -> dict[int, Block]:
    from sweep.integrate import solve

    study = codec.layout.study
    if known := {tile: share for tile, share in work.items() if isinstance(share, dict)}:
        shares = {tile: schema.blank(study, len(codec.tiling.points(tile))) for tile in work}
        for tile, share in known.items():
            for name, values in share.items():
                shares[tile][name][..., : values.shape[-1]] = values
        return _drained(codec, shares, stop, defer=defer)
    groups = {tile: codec.tiling.points(tile) for tile in work}
    return _cut(solve(study, np.concatenate([*groups.values()]), stop, defer), groups)


def _drained(
    codec: Codec, pool: dict[int, Block], stop: "Stop", *, defer: bool = False
) -> dict[int, Block]:
    """The same tiles, with their pending points solved."""
    from sweep.integrate import solve

    waiting = {t: np.flatnonzero(_pending(s)) for t, s in pool.items() if _pending(s).any()}
    if points := [codec.tiling.points(tile)[places] for tile, places in waiting.items()]:
        block = solve(codec.layout.study, np.concatenate(points), stop, defer)
        for tile, share in _cut(block, waiting).items():
            for name, values in share.items():
                pool[tile][name][waiting[tile]] = values
    return pool


def _follow(codec: Codec, work: Work, stop: "Stop") -> dict[int, Block]:
    """Tiles go on from their checkpoints, which a run of format version 1 cannot hold."""
    from sweep.integrate import Lines

    groups = {tile: codec.tiling.points(tile) for tile in work}
    begun = [checkpoints.unpack(s) if isinstance(s, bytes) else s for s in work.values()]
    lines = Lines(codec.layout.study, [*groups.values()], stop, begun)
    lines.follow(_UNSAVED if codec.layout.format_version >= checkpoints.SINCE else np.inf)
    return dict(zip(groups, lines.shares(), strict=True))


def _cut(block: Block, groups: dict[int, np.ndarray]) -> dict[int, Block]:
    ends = np.cumsum([len(group) for group in groups.values()])
    return {
        tile: {name: values[end - len(group) : end] for name, values in block.items()}
        for (tile, group), end in zip(groups.items(), ends, strict=True)
    }


def _pending(share: Block) -> np.ndarray:
    return np.asarray(share["regime"] == Regime.PENDING)


def _points(shares: dict[int, Block]) -> int:
    return sum(len(share["regime"]) for share in shares.values())


def _packed(codec: Codec, shares: dict[int, Block], taken: int, began: float) -> SolvedBlock:
    whole = {tile: share for tile, share in shares.items() if not _pending(share).any()}
    records = [(tile, codec.encode(tile, share)) for tile, share in whole.items()]
    paused = {tile: checkpoints.pack(s) for tile, s in shares.items() if tile not in whole}
    return SolvedBlock(records, _points(whole), taken, time.perf_counter() - began, paused)


def compute_from_text(
    run: str, study: str, format_version: int, tile: tuple[int, ...], work: Work
) -> SolvedBlock:
    """`compute` on a cluster's worker, which needs no file and compiles for its own CPU."""
    return compute(codec_from_text(study, format_version, tile), work, stop_of(run))


def as_text(codec: Codec) -> tuple[str, int, tuple[int, ...]]:
    """What another process needs to build the same codec."""
    return model.to_toml(codec.layout.study), codec.layout.format_version, codec.tiling.tile


@lru_cache(maxsize=4)
def codec_from_text(text: str, format_version: int, tile: tuple[int, ...]) -> Codec:
    study = model.from_toml(text)
    return Codec(Layout(study, format_version), Tiling(study.shape, tile))


@lru_cache(maxsize=256)
def stop_of(run: str) -> "Stop":
    """The flag that ends one run's tasks on this worker."""
    from sweep.integrate import Stop

    return Stop()


def stop_run(run: str) -> None:
    stop_of(run).set()
