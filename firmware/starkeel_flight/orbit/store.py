"""The measurements of the arc, in order of time. When they do not fit, they are thinned evenly."""

from starkeel_flight.codes import STORED_KINDS
from starkeel_flight.orbit.measurements.packed import NOTHING_PACKED, Packed

CAPACITY = 192
_KEPT_WHEN_FULL = 0.875


class _Sieve:
    """Passes a share of the epochs of each kind, evenly spaced. An epoch passes or fails as a whole."""

    def __init__(self) -> None:
        self._second = [0] * STORED_KINDS
        self._tag = [-1] * STORED_KINDS
        self._credit = [0.0] * STORED_KINDS
        self._passing = [False] * STORED_KINDS

    def passes(self, item: Packed, share: float) -> bool:
        kind = item.kind()
        if item.time_s != self._second[kind] or item.tag != self._tag[kind]:
            self._second[kind] = item.time_s
            self._tag[kind] = item.tag
            self._passing[kind] = self._credit[kind] >= 0.0
            self._credit[kind] += share - 1.0 if self._passing[kind] else share
        return self._passing[kind]


class Store:
    def __init__(self) -> None:
        self.items = [NOTHING_PACKED] * CAPACITY
        self.count = 0
        self.thinned = 0
        self._share = 1.0
        self._arrivals = _Sieve()

    def is_full(self) -> bool:
        return self.count == CAPACITY

    def add(self, item: Packed) -> None:
        if self._arrivals.passes(item, self._share) and not self.is_full():
            self.items[self.count] = item
            self.count += 1
        else:
            self.thinned += 1

    def thin(self) -> None:
        """Make room, and let fewer in from now on."""
        survivors = _Sieve()
        kept = 0
        for i in range(self.count):
            if survivors.passes(self.items[i], _KEPT_WHEN_FULL):
                self.items[kept] = self.items[i]
                kept += 1
        self.thinned += self.count - kept
        self.count = kept
        self._share *= _KEPT_WHEN_FULL

    def drop_before(self, time_s: int) -> None:
        before = self.count
        self.count = 0
        for i in range(before):
            if self.items[i].time_s >= time_s:
                self.items[self.count] = self.items[i]
                self.count += 1
        if self.count < before and 2 * self.count < CAPACITY:
            self._share = min(1.0, self._share / _KEPT_WHEN_FULL)
