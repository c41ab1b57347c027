"""The measurements of the arc, in order of time. When they do not fit, they are thinned evenly."""

from starkeel_flight.codes import KIND_RANGE, KIND_RANGE_RATE
from starkeel_flight.orbit.measurements.packed import NOTHING_PACKED, Packed

CAPACITY = 192
_MOST_WIDENINGS = 48
_WIDEST_S = 10000000


def _repeats(earlier: Packed, item: Packed) -> bool:
    """Whether they are two epochs of one source. Each ground station is a source of its own."""
    kind = item.kind()
    if earlier.kind() != kind or (earlier.time_s == item.time_s and earlier.tag == item.tag):
        return False
    is_station = KIND_RANGE <= kind <= KIND_RANGE_RATE
    return not is_station or (earlier.rounded - item.rounded).largest() == 0.0


class Store:
    """Time is cut into bins, each of which keeps one epoch of each source. A full store widens them."""

    def __init__(self) -> None:
        self.items = [NOTHING_PACKED] * CAPACITY
        self.count = 0
        self.thinned = 0
        self._bin_s = 0  # zero keeps everything

    def is_full(self) -> bool:
        return self.count == CAPACITY

    def add(self, item: Packed) -> None:
        if self.is_full() or self._has_like(item):
            self.thinned += 1
        else:
            self.items[self.count] = item
            self.count += 1

    def _has_like(self, item: Packed) -> bool:
        if self._bin_s > 0:
            bin_start_s = item.time_s - item.time_s % self._bin_s
            for i in range(self.count - 1, -1, -1):
                if self.items[i].time_s < bin_start_s:
                    break
                if _repeats(self.items[i], item):
                    return True
        return False

    def thin(self) -> None:
        for _ in range(_MOST_WIDENINGS):
            if self.is_full():
                self._bin_s = min(self._bin_s + 1 + (self._bin_s >> 3), _WIDEST_S)
                self.count = 0
                for i in range(CAPACITY):
                    self.add(self.items[i])

    def drop_before(self, time_s: int) -> None:
        before = self.count
        self.count = 0
        for i in range(before):
            if self.items[i].time_s >= time_s:
                self.items[self.count] = self.items[i]
                self.count += 1
        if self.count < before and 2 * self.count < CAPACITY:
            self._bin_s = max(0, self._bin_s - 1 - (self._bin_s >> 3))
