"""A table's time column, and putting samples in order."""

import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from starkeel.errors import InputError
from starkeel.files.dates import day_comes_first, parse_instant, scale_named_in
from starkeel.files.options import FileOptions
from starkeel.files.quantities import UNITS
from starkeel.files.table import Table, is_missing
from starkeel.timescales import SCALES, label
from starkeel.units import NS_PER_S, Floats, Ints

SECONDS = "s"
"""The scale of times that have no date."""
TIME_ROLES = {
    "time": r"(t|time|timestamp|epoch|datetime|время)?(utc|utcg|gps|gpst|tai|tt)?(?<=.)",
    "date": r"date(utc|gps|tai|tt)?|дата",
}
_LONGEST_S = 9e9


@dataclass(frozen=True)
class Stamps:
    ns: Ints
    """Instants as in `timescales`, or plain nanoseconds if the scale is SECONDS."""
    scale: str


def time_text(ns: int, scale: str) -> str:
    return f"{Decimal(int(ns)).scaleb(-9).normalize():f}" if scale == SECONDS else label(ns, scale)


def parse_time(text: str, scale: str, option: str) -> int:
    """A time from the command line, in the file's own terms."""
    try:
        if scale != SECONDS:
            return parse_instant(text, scale)
        if abs(Decimal(text)) < _LONGEST_S:
            return int(Decimal(text).scaleb(9))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    except ArithmeticError:
        pass
    raise InputError(f"{option}: the file counts plain seconds, and {text!r} is not a number of them")


def read_stamps(table: Table, options: FileOptions) -> tuple[Stamps, Ints]:
    """The times, and the rows that have one."""
    column = table.columns.get("time") or table.columns.get("date")
    if column is None:
        raise table.error("there is no time column; name one time_s, time_utc, time_gps or time_tai")
    cells = list(column.cells)
    if "time" in table.columns and "date" in table.columns:
        cells = [
            f"{day} {clock}".strip() for day, clock in zip(table.columns["date"].cells, cells, strict=True)
        ]
    rows = np.flatnonzero([not is_missing(cell) for cell in cells])
    if len(rows) < len(cells):
        table.notices.append(f"{table.path}: {len(cells) - len(rows)} rows have no time, and were left out.")
    if not len(rows):
        raise table.error("no row has a time")
    if not re.search(r"\d[:/T]\d|\d\d-\d|\d\.\d+\.\d{4}", cells[rows[0]]) and column is table.columns.get(
        "time"
    ):
        return Stamps(_counted_ns(table, rows, options), SECONDS), rows

    named = re.search(
        "utc|gps|tai|tt$",
        column.name.removeprefix("t") if column.name != "tt" and "tai" not in column.name else column.name,
    )
    scale = (named[0] if named else scale_named_in(cells[rows[0]])) or options.time_scale
    if scale is None:
        table.notices.append(
            f"{table.path}: it names no time scale, so UTC was taken; --time-scale says otherwise."
        )
    scale = scale or SCALES[0]
    day_first = options.date_order == "dmy" if options.date_order else day_comes_first(cells)
    instants = []
    for row in rows.tolist():
        try:
            instants.append(parse_instant(cells[row], scale, day_first))
        except ValueError as error:
            raise table.error(str(error), row) from None
    return Stamps(np.array(instants, np.int64), scale), rows


def _counted_ns(table: Table, rows: Ints, options: FileOptions) -> Ints:
    option = "--time-unit. Dates that a spreadsheet has turned into day numbers must be saved as text"
    seconds = table.in_si("time", ["time"], options.time_unit, option)[0][rows]
    for row in rows[~(np.abs(seconds) < _LONGEST_S)].tolist():
        raise table.error(f"{table.columns['time'].cells[row]!r} is not a time that can be used", row)
    column = table.columns["time"]
    try:
        # A double has only a quarter of a microsecond at 1.4e9 s, which is 2 mm of orbit.
        unit_ns = round(UNITS[column.unit or options.time_unit or ""][1] * NS_PER_S)
        exact = np.array(
            [int(Decimal(column.cells[row].replace(",", ".")) * unit_ns) for row in rows], np.int64
        )
        if np.abs(exact / NS_PER_S - seconds).max() < 1e-5:
            return exact
    except (ArithmeticError, KeyError):
        pass
    rounded: Ints = np.round(seconds * NS_PER_S).astype(np.int64)
    return rounded


def in_order(
    path: Path, ns: Ints, values: Floats, notices: list[str], what: str, same: Floats | None = None
) -> Ints:
    """The rows to keep, in order of time. A row is a repeat if its time, and its `same`, came before."""
    good = np.flatnonzero(np.isfinite(values).all(axis=1))
    if len(good) < len(ns):
        notices.append(f"{path}: {len(ns) - len(good)} rows have no {what}, and were taken as dropouts.")
    if not len(good):
        raise InputError(f"no row has a {what}", path)
    if backwards := int(np.sum(np.diff(ns[good]) < 0)):
        notices.append(f"{path}: time runs backwards at {backwards} rows, so the rows were sorted.")
    keys = (
        ns[good, None] if same is None else np.column_stack([ns[good], np.round(same[good]).astype(np.int64)])
    )
    first = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    if len(first) < len(good):
        notices.append(
            f"{path}: {len(good) - len(first)} rows repeat a time stamp; the first of each was kept."
        )
    kept: Ints = good[first][np.argsort(ns[good][first], kind="stable")]
    return kept
