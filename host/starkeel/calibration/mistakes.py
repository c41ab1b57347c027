"""Finds the classic mistakes in a pair of files, from the data alone."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import correlate

from starkeel.calibration.motion import FEWEST_INTERVALS, Intervals, Motion
from starkeel.errors import InputError
from starkeel.rotations import turns_between
from starkeel.units import DEG, Floats

# A change is believed when it shrinks the disagreement between the sensors by this factor.
_CONVINCING = 2.5


def _spread(rows: Floats) -> float:
    return (
        float(np.quantile(np.linalg.norm(rows, axis=1), 0.8)) if len(rows) >= FEWEST_INTERVALS else math.nan
    )


def _misfit(intervals: Intervals) -> float:
    """What no linear calibration explains."""
    return _spread(intervals.linear_fit()[1]) if len(intervals) >= FEWEST_INTERVALS else math.inf


def _varying(turns_rad: Floats, span_s: Floats) -> Floats:
    """Less what a constant rate, which looks like a bias, would give."""
    return (
        turns_rad - np.median(turns_rad / span_s[:, None], axis=0) * span_s[:, None]
        if len(span_s)
        else turns_rad
    )


def refuse_mistakes(motion: Motion, given_offset_s: float, notices: list[str]) -> None:
    """Raises an InputError that names the mistake and the option that mends it. A body at rest shows none."""
    lag = motion.telling_lag()
    offset_s = _clock_offset_s(motion, lag)
    plain, conjugated = (motion.intervals(lag, offset_s, conjugate) for conjugate in (False, True))
    plain_misfit, conjugated_misfit = _misfit(plain), _misfit(conjugated)
    # The misfit is in the gyro's unit, whatever that is. At rest, it is all that the gyro shows.
    if not _spread(_varying(plain.gyro_rad, plain.span_s)) > 4 * min(plain_misfit, conjugated_misfit):
        return
    is_conjugated = plain_misfit > _CONVINCING * conjugated_misfit or (
        _apart_rad(plain) > _CONVINCING * _apart_rad(conjugated)
    )
    intervals = conjugated if is_conjugated else plain

    found = []
    if (ratio := _unit_ratio(intervals)) != 1:
        advice = {
            1 / DEG: "they are in degrees; give --gyro-unit",
            DEG: "they are in radians; give --gyro-unit",
        }
        cause = next(
            (text for size, text in advice.items() if 0.6 < ratio / size < 1.6),
            "check their unit, and give --gyro-unit",
        )
        example = "deg/s (deg for increments)" if ratio > 1 else "rad/s (rad for increments)"
        found.append(f"the gyro's values are {ratio:.3g} times what the attitudes show, so {cause} {example}")
    are_axes_apart = _apart_rad(intervals) > 0.5 * _spread(_varying(intervals.tracker_rad, intervals.span_s))
    if is_conjugated and are_axes_apart:
        # Moving the scalar to the other end both conjugates a quaternion and swaps its axes.
        found.append(
            "the quaternions' scalar seems to be at the other end; check the columns' names and "
            "--quaternion-order, or else give --conjugate and --mount"
        )
    elif is_conjugated:
        found.append(
            "the quaternions turn the other way, from the reference frame into the body; give or remove --conjugate"
        )
    elif are_axes_apart:
        found.append(
            "the two sensors' axes differ by tens of degrees; give --mount, and check the order of the quaternion"
        )
    if offset_s:
        found.append(f"the two files' clocks differ; give --time-offset={given_offset_s + offset_s:.6g}")
    if found:
        raise InputError("; and ".join(found))
    _note_small_offset(motion, lag, given_offset_s, notices)


def _unit_ratio(intervals: Intervals) -> float:
    """The gyro's motion over the attitudes', or exactly one if a scale error could explain it."""
    gyro, tracker = (
        _spread(_varying(each, intervals.span_s)) for each in (intervals.gyro_rad, intervals.tracker_rad)
    )
    return 1.0 if 0.6 * tracker < gyro < 1.6 * tracker else gyro / max(tracker, 1e-30)


def _apart_rad(intervals: Intervals) -> float:
    turns_rad = intervals.gyro_rad / _unit_ratio(intervals) - intervals.tracker_rad
    return _spread(_varying(turns_rad, intervals.span_s))


def _best_misfit(motion: Motion, lag: int, offset_s: float) -> float:
    return min(_misfit(motion.intervals(lag, offset_s, conjugate)) for conjugate in (False, True))


def _refined_offset_s(motion: Motion, lag: int, around_s: float, within_s: float) -> float:
    bounds, options = (around_s - within_s, around_s + within_s), {"xatol": 1e-4 * within_s}
    cost = lambda offset_s: min(_best_misfit(motion, lag, offset_s), 1e9)  # noqa: E731
    return float(minimize_scalar(cost, bounds=bounds, method="bounded", options=options).x)


def _clock_offset_s(motion: Motion, lag: int) -> float:
    """What to add to the attitudes' times, or zero. The size of the rate is the same in any axes, so it is matched."""
    grid, times_s = motion.grid, motion.times_s
    if len(times_s) < lag + FEWEST_INTERVALS:
        return 0.0
    spans_s = times_s[lag:] - times_s[:-lag]
    spacing_s = max(
        float(np.median(spans_s)) / 2, (times_s[-1] - times_s[0]) / 1e6, grid.ends_s[-1] / 1e6, grid.step_s
    )
    seen = np.linalg.norm(turns_between(motion.q[:-lag], motion.q[lag:]), axis=1) / spans_s
    middles_s = times_s[:-lag] + spans_s / 2
    tracker = np.interp(
        np.arange(middles_s[0], middles_s[-1], spacing_s),
        middles_s,
        np.minimum(seen, np.quantile(seen, 0.95)),
    )
    edges_s = np.arange(grid.ends_s[0], grid.ends_s[-1], spacing_s)
    sums = np.column_stack(
        [
            np.interp(edges_s, grid.ends_s, column)
            for column in np.cumsum(np.nan_to_num(grid.angles_rad), axis=0).T
        ]
    )
    gyro = np.linalg.norm(sums[2:] - sums[:-2], axis=1)
    if min(len(gyro), len(tracker)) < 4:
        return 0.0
    shift = int(np.argmax(correlate(gyro - gyro.mean(), tracker - tracker.mean()))) - (len(tracker) - 1)
    candidates = [
        _refined_offset_s(motion, lag, around_s, 4 * spacing_s)
        for around_s in (0.0, edges_s[1] + shift * spacing_s - middles_s[0])
    ]
    offset_s = min(candidates, key=lambda each: _best_misfit(motion, lag, each))
    is_better = _best_misfit(motion, lag, 0.0) > _CONVINCING * _best_misfit(motion, lag, offset_s)
    return offset_s if is_better and abs(offset_s) > 0.75 * grid.step_s else 0.0


def _note_small_offset(motion: Motion, lag: int, given_offset_s: float, notices: list[str]) -> None:
    offset_s = _refined_offset_s(motion, lag, 0.0, float(np.median(np.diff(motion.times_s))))
    if _misfit(motion.intervals(lag, coning=True)) > 1.15 * _misfit(
        motion.intervals(lag, offset_s, coning=True)
    ):
        notices.append(f"The sensors agree better with --time-offset={given_offset_s + offset_s:.3g}.")
