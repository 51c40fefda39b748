"""Reading the ring buffer, in which each lane may look back by its own number of slots."""

from collections.abc import Sequence

from kernels.simd.lanes import anywhere, first_lane, lane_count, lane_numbers, stack, where, whole
from kernels.tracing import Pointer, Vec, traced

_MOST_LOADED = 4  # slots. A gather costs about as much as loading so many, and on some CPUs more.


@traced
def look_back(
    ring: Pointer, head: int, capacity: int, back: Vec, slot_rows: int, rows: Sequence[int]
) -> Vec:
    """These rows of the slot that lies `back` behind `head`, by at most `capacity`.

    Neighbouring lanes read the same few slots, which are loaded whole. Lanes that lie farther apart
    gather the same numbers.
    """
    if not rows:
        return stack(())
    back = whole(back)
    found = _slot(ring, head - back.lane(0), capacity, slot_rows, rows)
    left = anywhere(back != back.lane(0))
    if not left:
        return found
    for _ in range(_MOST_LOADED - 1):
        own = back.lane(first_lane(left))
        found = where(back == own, _slot(ring, head - own, capacity, slot_rows, rows), found)
        if not (left := left & anywhere(back != own)):
            return found
    slots = head - back
    places = where(slots < 0, slots + capacity, slots) * (slot_rows * lane_count()) + lane_numbers()
    return ring.gather(places, rows)


def _slot(ring: Pointer, slot: int, capacity: int, slot_rows: int, rows: Sequence[int]) -> Vec:
    return (ring + where(slot < 0, slot + capacity, slot) * slot_rows)[rows]
