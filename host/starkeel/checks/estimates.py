"""Follows the flight filter's telemetry a block at a time, with the reference beside it.

Nothing here grows with the length of the run.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from starkeel.checks.timeline import Timeline
from starkeel.filter_model import FilterModel
from starkeel.reference.attitude import ReferenceFilter
from starkeel.rotations import turns_between
from starkeel.units import Floats
from starkeel.verdict import Verdict
from starkeel_flight import codes

GAP_LIMIT_SIGMA = 0.05
# The length is corrected from a float32 sum of four squares: four roundings, and a margin of four.
_LENGTH_LIMIT = 16 * 2.0**-24
_SETTLING_S = 60.0
_MOST_POINTS = 1500


def attitudes(telemetry: NDArray[Any]) -> Floats:
    q: Floats = telemetry["q_reference_from_body"].astype(float) + telemetry["q_residue"]
    return q


def differences(telemetry: NDArray[Any], q: Floats, calibration: Floats) -> Floats:
    """From the flight estimate to these, as error states."""
    return np.hstack([turns_between(attitudes(telemetry), q), calibration - telemetry["calibration"]])


class Series:
    """Every so many rows of some arrays, for the report."""

    def __init__(self, total_rows: int) -> None:
        self.stride = -(-total_rows // _MOST_POINTS)
        self._parts: dict[str, list[NDArray[Any]]] = {}

    def add(self, first_row: int, **arrays: NDArray[Any]) -> None:
        for name, array in arrays.items():
            if len(rows := array[-first_row % self.stride :: self.stride]):
                self._parts.setdefault(name, []).append(rows.astype(float))

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}


class Estimates:
    def __init__(self, model: FilterModel, total_steps: int) -> None:
        self.model = model
        self.reference = ReferenceFilter(model)
        self.series = Series(total_steps)
        self.timeline = Timeline(model.step_s)
        self.steps = 0
        self.last: Any = None
        """The newest Telemetry."""
        self.used = 0
        self.rejected = 0
        self.nis_sum = 0.0
        self.not_finite = 0
        self.watched_steps = range(0)
        self.marks: list[tuple[Floats, Floats]] = []
        """At each watched step: the reference's covariance, and how its error got there from the one before."""
        self._innovations = Series(1)
        self._gap_sigma = 0.0
        self._length_error = 0.0
        self._has_attitude = False
        self._gap_from_step = min(round(_SETTLING_S / model.step_s), total_steps // 2)
        self._saved = model

    def note_save(self) -> None:
        sigma = np.sqrt(self.reference.covariance.diagonal()[3:])
        self._saved = dataclasses.replace(self.model, prior=self.reference.calibration, prior_sigma=sigma)

    def note_restart(self) -> None:
        self.reference = ReferenceFilter(self._saved)
        self._has_attitude = False
        self.marks.clear()

    def add(self, sense: NDArray[Any], telemetry: NDArray[Any]) -> None:
        rows = self._run_reference(sense, telemetry)
        events, sigma = telemetry["events"], telemetry["sigma"].astype(float)
        gap = -differences(telemetry, rows[:, :4], rows[:, 4:]) / sigma
        steps = self.steps + np.arange(len(telemetry))
        has_attitude = np.logical_or.accumulate(events & codes.EVENT_ACQUIRED != 0) | self._has_attitude
        self._has_attitude = bool(has_attitude[-1])
        self._gap_sigma = np.abs(gap[has_attitude & (steps >= self._gap_from_step)]).max(
            initial=self._gap_sigma
        )

        used = events & codes.EVENT_TRACKER_USED != 0
        self.used += int(used.sum())
        self.nis_sum += float(telemetry["nis"][used].sum(dtype=float))
        offered = sense["present"] & codes.HAS_TRACKER != 0
        self.rejected += int(np.sum(offered & ~used & (events & codes.EVENT_ACQUIRED == 0)))
        numbers = np.hstack(
            [attitudes(telemetry), telemetry["calibration"], sigma, telemetry["wheel_torque_nm"]]
        )
        self.not_finite += int(np.sum(~np.isfinite(numbers).all(axis=1) | (sigma <= 0).any(axis=1)))

        lengths = np.linalg.norm(attitudes(telemetry), axis=1)
        self._length_error = np.abs(lengths - 1).max(initial=self._length_error)

        time_s = (steps + 1) * self.model.step_s
        self.timeline.add(self.steps, telemetry)
        self.series.add(
            self.steps,
            time_s=time_s,
            q_reference_from_body=attitudes(telemetry),
            calibration=telemetry["calibration"],
            sigma=np.where(has_attitude[:, None], sigma, np.nan),
            float32_gap_sigma=np.where(has_attitude[:, None], gap, np.nan),
        )
        shown = np.flatnonzero(used)[np.unique(steps[used] // self.series.stride, return_index=True)[1]]
        self._innovations.add(
            0, innovation_time_s=time_s[shown], innovation_rad=telemetry["innovation_rad"][shown]
        )
        self.steps += len(telemetry)
        self.last = telemetry[-1]

    def _run_reference(self, sense: NDArray[Any], telemetry: NDArray[Any]) -> Floats:
        reference, rows = self.reference, np.empty((len(sense), 16))
        samples = (
            sense["gyro_rad"],
            sense["q_reference_from_tracker"],
            1e-6 * sense["tracker_age_us"],
            telemetry["events"],
        )
        for row, inputs in enumerate(zip(*(column.tolist() for column in samples), strict=True)):
            reference.step(*inputs)
            rows[row, :4], rows[row, 4:] = reference.q, reference.calibration
            if self.steps + row in self.watched_steps:
                carried = np.eye(15) if reference.error_transition is None else reference.error_transition
                self.marks.append((reference.covariance.copy(), carried))
                reference.error_transition = np.eye(15)
        return rows

    def judge(self, verdict: Verdict) -> None:
        verdict.check("float32_gap", self._gap_sigma, GAP_LIMIT_SIGMA, "sigma")
        verdict.check("quaternion_length_error", self._length_error, _LENGTH_LIMIT, "")
        verdict.check("steps_not_finite", self.not_finite, 0, "steps")
        verdict.metrics |= {
            "float32_gap_sigma": self._gap_sigma,
            "steps": self.steps,
            "tracker_used": self.used,
            "rejected": self.rejected,
            "nis_mean": self.nis_sum / self.used if self.used else None,
            "events": self.timeline.counts,
        }
        verdict.series |= self.series.arrays() | self._innovations.arrays()
        verdict.episodes += self.timeline.episodes()
