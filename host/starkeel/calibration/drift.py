"""How far the integrated gyro drifts from the tracker, once a constant calibration is taken out.

The turns are composed exactly, so this holds however far the body turns between two attitudes.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from starkeel.calibration.motion import FEWEST_INTERVALS, Motion, independent_axes, robust_fit
from starkeel.rotations import conjugates, products, running_products, turns_between
from starkeel.units import Floats

_MOST_ATTITUDES = 50_000


class Drift:
    def __init__(self, motion: Motion) -> None:
        grid, every = motion.grid, 1 + len(motion.times_s) // _MOST_ATTITUDES
        self._motion = Motion(grid, motion.times_s[::every], motion.q[::every])
        self.attitudes = len(self._motion.times_s)
        self.duration_s = float(grid.ends_s[-1])
        self._telling_lag = self._motion.telling_lag()
        angles_rad = np.nan_to_num(grid.angles_rad)
        # A step's correction is linear in these. An axis at rest is left out, or its noise would be fitted away.
        self._terms = np.column_stack([np.full(len(angles_rad), grid.step_s), angles_rad[:, self._moved()]])
        self._integrate(angles_rad)
        # Short spans first: over a long one, the bias alone can turn the gyro's frame too far for a linear fit.
        for lag in (1, 1, self._telling_lag, self._telling_lag):
            _, turns_rad, design = self._changes(lag)
            if len(turns_rad) >= FEWEST_INTERVALS:
                angles_rad = angles_rad + self._terms @ robust_fit(design, turns_rad)[0].reshape(-1, 3)
                self._integrate(angles_rad)

    def misses(self, lag: int) -> tuple[Floats, Floats]:
        """From each attitude to the one `lag` later: the span in s, and the squared drift in rad2."""
        span_s, turns_rad, design = self._changes(lag)
        if lag <= self._telling_lag or len(span_s) < FEWEST_INTERVALS:
            return span_s, np.sum(turns_rad**2, axis=1)
        # What is left of the calibration's error grows with the span, so fit again, and allow for what that hides.
        share_left = max(0.5, 1 - design.shape[2] * lag / (3 * self.attitudes))
        return span_s, np.sum(robust_fit(design, turns_rad)[1] ** 2, axis=1) / share_left

    def _moved(self) -> list[int]:
        intervals = self._motion.intervals(self._telling_lag, coning=True)
        if len(intervals) < FEWEST_INTERVALS:
            return []
        span_s = intervals.span_s[:, None]
        noise_rad_s = 1.48 * np.median(np.abs(intervals.linear_fit()[1]) / span_s, axis=0)
        return independent_axes(intervals.gyro_rad / span_s, noise_rad_s**2)

    def _changes(self, lag: int) -> tuple[Floats, Floats, Floats]:
        first, times_s = self._motion.first_attitudes(lag), self._motion.times_s
        last = first + lag
        span_s = times_s[last] - times_s[first]
        turns_rad = turns_between(self._q_reference_from_start[first], self._q_reference_from_start[last])
        return span_s, turns_rad.reshape(-1, 3), self._partials[last] - self._partials[first]

    def _integrate(self, angles_rad: Floats) -> None:
        """At each attitude: the frame in which the gyro started, and its turn for each unit of correction."""
        ends_s, times_s = self._motion.grid.ends_s, self._motion.times_s
        changes_rad = np.diff(angles_rad, axis=0, prepend=angles_rad[:1])
        q_start_from_body = running_products(
            _quaternions(angles_rad + np.cross(angles_rad, changes_rad) / 12)
        )

        steps = np.minimum(np.searchsorted(ends_s, times_s), len(ends_s) - 1)
        age = np.clip((ends_s[steps] - times_s) / self._motion.grid.step_s, 0, 1)[:, None]
        since_rad = age * (angles_rad[steps] + (1 - age) / 2 * changes_rad[steps])
        q_then = products(q_start_from_body[steps], _quaternions(-since_rad))
        self._q_reference_from_start = products(self._motion.q, conjugates(q_then))

        halfway = Rotation.from_quat(
            products(q_start_from_body, _quaternions(-angles_rad / 2)), scalar_first=True
        )
        self._partials = np.empty((len(steps), 3, 3 * self._terms.shape[1]))
        for axis, body_direction in enumerate(np.eye(3)):
            direction = halfway.apply(body_direction)
            for index, term in enumerate(self._terms.T):
                each = direction * term[:, None]
                self._partials[:, :, 3 * index + axis] = np.cumsum(each, axis=0)[steps] - age * each[steps]


def _quaternions(turns_rad: Floats) -> Floats:
    q: Floats = Rotation.from_rotvec(turns_rad).as_quat(scalar_first=True)
    return q
