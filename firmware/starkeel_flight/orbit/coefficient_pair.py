"""Two small gravity coefficients in one word: 14 bits each, and 4 that choose the unit they share."""

from starkeel_flight.maths.elementary import nearest
from starkeel_flight.subset import inline

_MOST_STEPS = 8191
_UNITS = tuple(2.0 ** (power - 40) for power in range(16))
LARGEST_COEFFICIENT = _MOST_STEPS * _UNITS[15]


def packed_pair(c: float, s: float) -> int:
    power = 0
    for _ in range(15):
        power += int(max(abs(c), abs(s)) > _MOST_STEPS * _UNITS[power])
    return nearest(c / _UNITS[power]) << 18 | (nearest(s / _UNITS[power]) + _MOST_STEPS) << 4 | power


@inline
def c_of(pair: int) -> float:
    return float(pair >> 18) * _UNITS[pair & 15]


@inline
def s_of(pair: int) -> float:
    return float((pair >> 4 & 0x3FFF) - _MOST_STEPS) * _UNITS[pair & 15]
