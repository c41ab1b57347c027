"""What the files themselves say about the sensors' noise."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from starkeel.calibration.drift import Drift
from starkeel.calibration.motion import FEWEST_INTERVALS
from starkeel.errors import InputError
from starkeel.filter_model import GATE
from starkeel.units import ARCSEC

_WIDE_GATE = 20.0**2


@dataclass(frozen=True)
class Noise:
    gyro_rad_sqrt_s: float
    bias_walk_rad_s_sqrt_s: float
    tracker_rad: float


def estimate_noise(drift: Drift) -> Noise:
    """Over a span T the sensors differ with the variance 2 tracker^2 + gyro^2 T + walk^2 T^3 / 3, or more."""
    spans_s: list[float] = []
    variances, weights = [], []
    lag = 1
    while 10 * lag < drift.attitudes:
        each_s, squares = drift.misses(lag)
        if len(squares) < FEWEST_INTERVALS:
            break
        # The mean, since real errors have long tails that the gate must let through; but not the gross ones.
        variances.append(np.mean(squares[squares <= 30 * np.quantile(squares, 0.75)]) / 3 + 1e-24)
        spans_s.append(float(np.median(each_s)))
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
    eighth_s = drift.duration_s / 8
    walk = max(walk, 0.25 * (2 * tracker + gyro * eighth_s) / (eighth_s**3 / 3))
    return Noise(
        float(gyro**0.5),
        float(walk**0.5),
        float(max(tracker, 0.1 * variances[0], (0.01 * ARCSEC) ** 2) ** 0.5),
    )


def gate_for(drift: Drift, noise: Noise) -> float:
    """The filter's gate. Where the sensors' ordinary errors have long tails, it takes only the gross ones."""
    span_s, squares = drift.misses(1)
    if len(squares) < FEWEST_INTERVALS:
        return _WIDE_GATE
    expected = 2 * noise.tracker_rad**2 + noise.gyro_rad_sqrt_s**2 * span_s
    median, quartile = np.quantile(squares / expected, [0.5, 0.75])
    # Gaussian errors would give 2.37 and 4.11.
    return GATE if quartile < 2.4 * median and median < 3.5 else _WIDE_GATE
