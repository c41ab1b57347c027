"""The outcome of a job: checks, metrics, notices and the series behind them."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Check:
    """Every limit is an upper one. A value that is not a number fails."""

    name: str
    value: float
    limit: float
    unit: str

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)


@dataclass(frozen=True)
class Episode:
    """A stretch of time in one mode, with one event or under one fault."""

    group: str
    name: str
    start_s: float
    end_s: float


@dataclass
class Verdict:
    title: str
    target: str
    description: str = ""
    checks: list[Check] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    series: dict[str, NDArray[Any]] = field(default_factory=dict)
    """Time series and results as arrays. docs/python.md lists them."""
    episodes: list[Episode] = field(default_factory=list)
    tables: dict[str, list[list[Any]]] = field(default_factory=dict)
    """By title. The first row is the headings."""
    folder: Path | None = None

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)

    def check(self, name: str, value: Any, limit: Any, unit: str) -> None:
        self.checks.append(Check(name, float(value), float(limit), unit))

    def to_json(self) -> dict[str, Any]:
        checks = [vars(check) | {"passed": check.passed} for check in self.checks]
        metrics = self.metrics | {"notices": self.notices}
        return {
            "passed": self.passed,
            "target": self.target,
            "checks": plain(checks),
            "metrics": plain(metrics),
        }


def plain(value: Any) -> Any:
    """The same in JSON's own types. JSON has no NaN, so that becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
