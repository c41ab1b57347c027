"""Puts a gyro file on the fixed step that the flight code needs."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from starkeel.errors import InputError
from starkeel.files.attitude import GyroFile
from starkeel.units import NS_PER_S, Floats, Ints

MOST_STEPS = 5_000_000
SHORTEST_STEP_S, LONGEST_STEP_S = 1e-4, 60.0
_FEWEST_SAMPLES = 10


@dataclass(frozen=True)
class Grid:
    step_s: float
    origin_ns: int
    ends_s: Floats
    """When each step ends, from the origin."""
    angles_rad: Floats
    """Over each step; NaN where the gyro said nothing."""

    def measured_rad(self) -> Floats:
        return self.angles_rad[np.isfinite(self.angles_rad[:, 0])]


def on_grid(gyro: GyroFile, notices: list[str]) -> Grid:
    if len(gyro.values) < _FEWEST_SAMPLES:
        raise InputError(
            f"it has {len(gyro.values)} samples, and a calibration needs far more than {_FEWEST_SAMPLES}",
            gyro.path,
        )
    times_s = (gyro.stamps.ns - gyro.stamps.ns[0]) / NS_PER_S
    slots = _slots(gyro, times_s)
    step_s, start_s = np.polyfit(slots, times_s, 1)
    step_s = round(float(step_s), 9)
    jitter_s = times_s - (start_s + step_s * slots)
    if np.abs(jitter_s).max() > 0.01 * step_s:
        notices.append(
            f"{gyro.path}: the time stamps stray from a step of {step_s * 1e3:.6g} ms by up to "
            f"{np.abs(jitter_s).max() * 1e3:.3g} ms; the samples were taken as evenly spaced."
        )
    if missing := slots[-1] + 1 - len(slots):
        notices.append(f"{gyro.path}: {missing} samples are missing; the filter coasts through them.")
    every = np.arange(slots[-1] + 1)
    # Jitter is in the stamps alone, but a clock that wanders takes the samples with it.
    wander_s = (
        median_filter(jitter_s, 201, mode="nearest")
        if np.abs(jitter_s).max() > step_s
        else np.zeros(len(slots))
    )
    ends_s = start_s + step_s * every + np.interp(every, slots, wander_s)
    values = np.full((len(every), 3), np.nan)
    values[slots] = np.clip(gyro.values, -1e6, 1e6)
    return Grid(
        step_s, int(gyro.stamps.ns[0]), ends_s, _integrated(values, step_s) if gyro.are_rates else values
    )


def _slots(gyro: GyroFile, times_s: Floats) -> Ints:
    """The number of each sample's step, counting the ones that are missing."""
    spans_s = np.diff(times_s)
    usual_s = float(np.quantile(spans_s, 0.5, method="lower"))
    step_s = float(np.mean(spans_s[(spans_s > 0.3 * usual_s) & (spans_s < 1.7 * usual_s)]))
    if not SHORTEST_STEP_S <= round(step_s, 9) <= LONGEST_STEP_S:
        limits = f"{SHORTEST_STEP_S} to {LONGEST_STEP_S:g} s"
        raise InputError(
            f"its step is {step_s:.3g} s, outside the limits of {limits}; check the time's unit", gyro.path
        )
    if times_s[-1] / step_s > MOST_STEPS:
        hint = f"its longest gap, {spans_s.max():.6g} s, may be a wrong stamp"
        raise InputError(f"it spans more than the limit of {MOST_STEPS:,} steps; {hint}", gyro.path)
    # Lock on to the sampling clock's phase, averaged over enough stamps to smooth their jitter away.
    steps = times_s / step_s
    phase = np.unwrap(np.angle(uniform_filter1d(np.exp(2j * np.pi * steps), 65, mode="reflect"))) / (
        2 * np.pi
    )
    slots: Ints = np.round(steps - phase).astype(np.int64)
    if np.all(np.diff(slots) > 0):
        return slots - int(slots[0])
    # The jitter exceeds half a step. A lost sample still delays all that follow, and jitter only its own.
    lateness = median_filter(steps - np.arange(len(steps)), 65, mode="nearest")
    lost = np.maximum(np.round(np.diff(lateness)), 0).astype(np.int64)
    return np.concatenate([[0], np.cumsum(1 + lost)])


def _integrated(rates_rad_s: Floats, step_s: float) -> Floats:
    """By a cubic through four samples. A trapezium would shrink a 1 Hz motion at 100 Hz by 330 ppm."""
    padded = np.pad(rates_rad_s, ((2, 1), (0, 0)), constant_values=np.nan)
    earlier, start, end, later = (padded[shift : shift + len(rates_rad_s)] for shift in range(4))
    angles_rad: Floats = step_s * ((start + end) / 2 + np.nan_to_num((start + end - earlier - later) / 24))
    angles_rad[0] = step_s * rates_rad_s[0]  # before the first attitude, so it only has to be plausible
    return angles_rad
