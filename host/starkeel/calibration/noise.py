"""What the files themselves say about the sensors' noise, and about which axes were turned."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from starkeel.calibration.grid import Grid
from starkeel.calibration.motion import Motion
from starkeel.errors import InputError
from starkeel.filter_model import GATE
from starkeel.units import ARCSEC, Flags

_FEWEST_INTERVALS = 20
_LARGEST_TURN_RAD = 0.5
_WIDE_GATE = 20.0**2


@dataclass(frozen=True)
class Noise:
    gyro_rad_sqrt_s: float
    bias_walk_rad_s_sqrt_s: float
    tracker_rad: float


def estimate_noise(motion: Motion) -> Noise:
    """Over a span T the sensors differ with the variance 2 tracker^2 + gyro^2 T + walk^2 T^3 / 3, or more."""
    spans_s: list[float] = []
    variances, weights = [], []
    lag = 1
    while len(intervals := motion.intervals(lag, coning=True)) >= _FEWEST_INTERVALS and 10 * lag < len(
        motion.times_s
    ):
        if spans_s and np.quantile(np.linalg.norm(intervals.gyro_rad, axis=1), 0.9) > _LARGEST_TURN_RAD:
            break
        squares = np.sum(intervals.linear_fit()[1] ** 2, axis=1)
        # The mean, since real errors have long tails that the gate must let through; but not the gross ones.
        variances.append(np.mean(squares[squares <= 30 * np.quantile(squares, 0.75)]) / 3 + 1e-24)
        spans_s.append(float(np.median(intervals.span_s)))
        weights.append(lag**-0.5)
        lag *= 2
    if not spans_s:
        raise InputError(
            "the files are too short to show their noise; give --gyro-noise, --bias-walk and --tracker-noise"
        )
    span_s, scale = np.array(spans_s), np.array(weights) / variances
    design = np.column_stack([np.full(len(span_s), 2.0), span_s, span_s**3 / 3]) * scale[:, None]
    lengths = np.linalg.norm(design, axis=0)
    tracker, gyro, walk = nnls(design / lengths, np.array(weights))[0] / lengths
    # A term too small to show over the longest span may still matter, and too much is safer than none.
    gyro = max(gyro, 0.02 * variances[-1] / span_s[-1])
    walk = max(walk, gyro / (10 * motion.grid.ends_s[-1]) ** 2)
    return Noise(
        float(gyro**0.5),
        float(walk**0.5),
        float(max(tracker, 0.1 * variances[0], (0.01 * ARCSEC) ** 2) ** 0.5),
    )


def turned_axes(grid: Grid, noise: Noise) -> Flags:
    """The axes whose rate varied by clearly more than the gyro's noise, over some span.

    On the others the filter would take that noise for motion, and learn a wrong S from it.
    """
    angles_rad = grid.angles_rad[np.isfinite(grid.angles_rad[:, 0])]
    turned = np.zeros(3, bool)
    walk_variance = noise.bias_walk_rad_s_sqrt_s**2 * len(angles_rad) * grid.step_s
    steps = 1
    while (count := len(angles_rad) // steps) >= 4:
        rates_rad_s = angles_rad[: count * steps].reshape(count, steps, 3).mean(axis=1) / grid.step_s
        turned |= rates_rad_s.var(axis=0) > 25 * (
            noise.gyro_rad_sqrt_s**2 / (steps * grid.step_s) + walk_variance
        )
        steps *= 4
    return turned


def gate_for(motion: Motion, noise: Noise) -> float:
    """The filter's gate. Where the sensors' ordinary errors have long tails, it takes only the gross ones."""
    intervals = motion.intervals(coning=True)
    if len(intervals) < _FEWEST_INTERVALS:
        return _WIDE_GATE
    expected = 2 * noise.tracker_rad**2 + noise.gyro_rad_sqrt_s**2 * intervals.span_s
    median, quartile = np.quantile(np.sum(intervals.linear_fit()[1] ** 2, axis=1) / expected, [0.5, 0.75])
    # Gaussian errors would give 2.37 and 4.11.
    return GATE if quartile < 2.4 * median and median < 3.5 else _WIDE_GATE
