"""Delimited text as people save it: any separator, a title above the header, units anywhere."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from starkeel.errors import InputError
from starkeel.files.quantities import UNITS, parse_unit, split_heading, units_of
from starkeel.units import Floats

MOST_ROWS = 5_000_000
_HEADER_WITHIN_LINES = 500
_SEPARATORS = (",", ";", "\t", "|", " ")
_SPREADSHEET_ERROR = r"#(div/0!|n/a|name\?|null!|num!|ref!|value!)"
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "nat", "null", "none", "-", "--", "—", "–"}
_CELL = re.compile(r"([-+]?(?:\d[\d.,' ]*\d|\d|(?=[.,]\d))[.,]?\d*(?:[ed][-+]?\d+)?)\s*(.*)")
_TIDY = str.maketrans(
    {"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": "", "\ufeff": ""}
)
_COULD_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Column:
    heading: str
    name: str
    unit: str | None
    cells: Sequence[str]


class Table:
    """`roles` maps each column that is wanted to a pattern for its bare name. The header has `fewest` of them."""

    def __init__(self, path: Path, text: str, roles: Mapping[str, str], fewest: int, example: str) -> None:
        self.path = path
        self.notices: list[str] = []
        self._roles = roles
        if text.count("\n") > MOST_ROWS + _HEADER_WITHIN_LINES:
            raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows; split it", path)
        lines = text.split("\n")
        self.header_line, self._separator, headings = self._find_header(lines, fewest, example)
        self.lines, rows = self._read_rows(lines, headings)
        self.columns = self._name_columns(headings, rows)

    def error(self, cause: str, row: int | None = None) -> InputError:
        """At that row of the data, or else at the header."""
        return InputError(cause, self.path, self.header_line if row is None else self.lines[row])

    def _role_of(self, heading: str) -> str | None:
        name = split_heading(heading)[0]
        return next((role for role, pattern in self._roles.items() if re.fullmatch(pattern, name)), None)

    def _find_header(self, lines: list[str], fewest: int, example: str) -> tuple[int, str, list[str]]:
        found = None
        for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
            if len(line) > 100_000 or (found and re.match(r"\W*\d", line)):
                break
            for separator in _SEPARATORS:
                spaced = re.sub(r"\s+(?=[\[(])", "", line) if separator == " " else line
                headings = _cells_of(spaced.lstrip("#% "), separator)
                # The last line that looks like a header wins, since a comment above it may list the columns too.
                if len({self._role_of(heading) for heading in headings} - {None}) >= fewest:
                    found = number, separator, headings
                    break
        if found is None:
            cause = (
                f"no header names the columns; expected one like {example}"
                if any(map(str.strip, lines))
                else "it is empty"
            )
            raise InputError(cause, self.path, 1)
        return found

    def _read_rows(self, lines: list[str], headings: list[str]) -> tuple[list[int], list[list[str]]]:
        numbers, rows = [], []
        needed = 1 + max(index for index, heading in enumerate(headings) if self._role_of(heading))
        for number, line in enumerate(lines[self.header_line :], self.header_line + 1):
            cells = _cells_of(line, self._separator)
            if not any(cells) or _is_comment(line) or cells == headings:
                continue
            if not needed <= len(cells) <= len(headings) and (
                len(cells) < needed or any(cells[len(headings) :])
            ):
                if not re.search(r"\d", line):
                    continue  # a rule, or a word at the foot
                if number == len(lines) and len(cells) < needed:
                    self.notices.append(
                        f"{self.path}:{number}: the last line is cut short, and was left out."
                    )
                    continue
                hint = (
                    "; decimal commas need another separator"
                    if self._separator == "," and len(cells) > needed
                    else ""
                )
                raise InputError(
                    f"{len(cells)} cells, where the header has {len(headings)}{hint}", self.path, number
                )
            numbers.append(number)
            rows.append(cells)
        return numbers, rows

    def _name_columns(self, headings: list[str], rows: list[list[str]]) -> dict[str, Column]:
        has_unit_row = bool(rows) and not any(
            re.search(r"\d\d|^\W*\d\W*$|\d[.,]\d", cell) for cell in rows[0]
        )
        has_unit_row = has_unit_row and any(map(parse_unit, rows[0]))
        unit_row = rows.pop(0) if has_unit_row else None
        del self.lines[: int(has_unit_row)]
        if not rows:
            raise self.error("there are no rows below the header")
        columns: dict[str, Column] = {}
        for index, heading in enumerate(headings):
            if role := self._role_of(heading):
                if role in columns:
                    raise self.error(
                        f"the columns {columns[role].heading!r} and {heading!r} say the same thing; remove one"
                    )
                name, unit = split_heading(heading)
                unit = unit or (parse_unit(unit_row[index]) if unit_row else None)
                columns[role] = Column(heading, name, unit, [row[index] for row in rows])
        return columns

    def require(self, roles: Sequence[str], example: str) -> None:
        for role in roles:
            if role not in self.columns:
                raise self.error(f"there is no column for {role}; expected a header like {example}")

    def numbers(self, role: str) -> tuple[Floats, list[str | None]]:
        """NaN for an empty cell. Also the unit that each cell names, if any does."""
        column = self.columns[role]
        try:
            values = np.array(column.cells, float)
            if self._decimal_mark != "," or not any("." in cell for cell in column.cells):
                return np.where(np.isfinite(values), values, np.nan), []
        except ValueError:
            pass
        parsed = [self._parse_cell(cell, row, column) for row, cell in enumerate(column.cells)]
        return np.array([value for value, _ in parsed]), [unit for _, unit in parsed]

    def in_si(
        self, role: str, dimensions: Sequence[str], fallback: str | None, option: str, forced: bool = False
    ) -> tuple[Floats, str]:
        """The column in SI, and its dimension. `fallback` is the option's unit; if forced, it overrules the file."""
        column = self.columns[role]
        values, cell_units = self.numbers(role)
        named = column.unit or next(filter(None, cell_units), None)
        usual = fallback if forced and fallback else named or fallback
        if usual is None:
            raise self.error(
                f"the column {column.heading!r} has no unit; add one to its name, or give {option}"
            )
        if UNITS[usual][0] not in dimensions:
            raise self.error(
                f"the column {column.heading!r} cannot be in {usual}; use {', '.join(units_of(*dimensions))}"
            )
        if not any(cell_units) or (forced and fallback):
            return values * UNITS[usual][1], UNITS[usual][0]
        for row, unit in enumerate(cell_units):
            if unit and UNITS[unit][0] != UNITS[usual][0]:
                raise self.error(
                    f"{column.cells[row]!r} is not a {UNITS[usual][0]}, as the rest of {column.heading!r} is",
                    row,
                )
        return values * [UNITS[unit or usual][1] for unit in cell_units], UNITS[usual][0]

    def _parse_cell(self, cell: str, row: int, column: Column) -> tuple[float, str | None]:
        text = cell.translate(_TIDY).strip().lstrip("'").lower()
        if is_missing(text):
            return np.nan, None
        found = _CELL.fullmatch(text)
        unit = parse_unit(found[2]) if found and found[2] else None
        if found and (unit or not found[2]):
            if self._decimal_mark is None and "," in found[1]:
                raise self.error(
                    f"the comma in {cell!r} could mark decimals or thousands; save the file with a decimal point",
                    row,
                )
            mark = self._decimal_mark or "."
            whole, _, decimals = found[1].replace("d", "e").partition(mark)
            if re.fullmatch(r"[-+]?(\d*(e[-+]?\d+)?|[1-9]\d{0,2}([.,' ]\d{3})+)", whole):
                whole = re.sub(r"[.,' ]", "", whole)
                try:
                    value = float(f"{whole}.{decimals}" if decimals else whole)
                    return value if np.isfinite(value) else np.nan, unit
                except ValueError:
                    pass
        raise self.error(f"{cell!r:.60} in the column {column.heading!r} is not a number", row)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """From the first cell that shows it. 1,234 alone does not."""
        for cells in zip(*(column.cells for column in self.columns.values()), strict=True):
            for cell in cells:
                found = _CELL.fullmatch(cell.translate(_TIDY).strip().lower())
                if (
                    not found
                    or (found[2] and not parse_unit(found[2]))
                    or _COULD_BE_GROUPED.fullmatch(found[1])
                ):
                    continue
                marks = re.findall("[.,]", found[1])
                if marks and marks.count(marks[-1]) == 1:
                    return str(marks[-1])
        uses_comma = any("," in cell for column in self.columns.values() for cell in column.cells[:100])
        return "," if self._separator == ";" and uses_comma else None


def is_missing(cell: str) -> bool:
    text = cell.lower()
    return text in _MISSING or bool(re.fullmatch(rf"[-+]?inf(inity)?|nan .*|{_SPREADSHEET_ERROR}", text))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not re.match(
        _SPREADSHEET_ERROR, line.lstrip().lower()
    )


def _cells_of(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    # Excel keeps a cell as text by writing ="...".
    return [cell.strip().removeprefix('="').removesuffix('"') for cell in cells]
