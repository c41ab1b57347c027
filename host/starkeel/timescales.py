"""Instants as whole nanoseconds of TAI since 2000-01-01, and their calendar labels in any time scale."""

from datetime import date
from functools import cache
from typing import Any

import brahe
import numpy as np

from starkeel.units import NS_PER_S

DAY_NS = 86400 * NS_PER_S
_FIRST_DAY = date(2000, 1, 1).toordinal()
_TAI_MINUS_NS = {
    "tai": 0,
    "gps": 19 * NS_PER_S,
    "gal": 19 * NS_PER_S,
    "bdt": 33 * NS_PER_S,
    "tt": -32_184_000_000,
}
SCALES = ("utc", *_TAI_MINUS_NS)
YEARS = range(1972, 2100)


@cache
def load_earth_orientation() -> None:
    """From the tables inside brahe, with no network. Outside them, the nearest values hold."""
    brahe.set_global_eop_provider(brahe.FileEOPProvider.from_default_standard(True, "Hold"))


@cache
def _tai_minus_ns(scale: str, ordinal: int) -> int:
    if scale != "utc":
        return _TAI_MINUS_NS[scale]
    day, systems = date.fromordinal(ordinal), (brahe.TimeSystem.UTC, brahe.TimeSystem.TAI)
    offset_s: float = brahe.time_system_offset_for_datetime(
        day.year, day.month, day.day, 12, 0, 0.0, 0.0, *systems
    )
    return NS_PER_S * round(offset_s)


def instant_ns(day: date, ns_of_day: int, scale: str) -> int:
    """Second 60 is the leap second where there is one, and the next minute's start elsewhere."""
    ordinal = day.toordinal()
    return (ordinal - _FIRST_DAY) * DAY_NS + ns_of_day + _tai_minus_ns(scale, ordinal)


def label(instant: int, scale: str) -> str:
    """ISO 8601, with as many decimals as it needs: none, 3, 6 or 9."""
    ordinal = int(instant) // DAY_NS + _FIRST_DAY + 1
    while (ns_of_day := int(instant) - instant_ns(date.fromordinal(ordinal), 0, scale)) < 0:
        ordinal -= 1
    minutes = min(ns_of_day // (60 * NS_PER_S), 1439)
    second, ns = divmod(ns_of_day - minutes * 60 * NS_PER_S, NS_PER_S)
    decimals = f".{ns:09d}".removesuffix("000").removesuffix("000").removesuffix(".000")
    return f"{date.fromordinal(ordinal)}T{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}{decimals}"


def to_epoch(instant: int | np.int64) -> Any:
    """A brahe.Epoch."""
    load_earth_orientation()
    days, ns_of_day = divmod(int(instant), DAY_NS)
    day = date.fromordinal(days + _FIRST_DAY)
    minutes, ns = divmod(ns_of_day, 60 * NS_PER_S)
    clock = (minutes // 60, minutes % 60, float(ns // NS_PER_S), float(ns % NS_PER_S))
    return brahe.Epoch.from_datetime(day.year, day.month, day.day, *clock, brahe.TimeSystem.TAI)


def from_epoch(epoch: Any) -> int:
    year, month, day, hour, minute, second, ns = epoch.to_datetime_as_time_system(brahe.TimeSystem.TAI)
    return instant_ns(
        date(year, month, day), round((hour * 3600 + minute * 60 + second) * NS_PER_S + ns), "tai"
    )


def centuries_since_j2000(instant: int) -> float:
    return (instant - instant_ns(date(2000, 1, 1), DAY_NS // 2, "tt")) / (36525 * DAY_NS)
