"""Whether the body really did what was commanded."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from starkeel.rotations import turns_between
from starkeel.scenario.model import Scenario
from starkeel.sim import world
from starkeel.units import ARCSEC, DEG, Floats
from starkeel.verdict import Verdict
from starkeel_flight import codes

_ROUNDING = 1 + 1e-6


class Control:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._steps = 0
        self._guided_from = 0
        self._square_sum_rad2_s2 = 0.0
        self._guided_steps = 0
        self._held: Floats | None = None
        self._wander_rad = 0.0
        self._torque_n_m = 0.0

    def add(self, telemetry: NDArray[Any], truth: Floats) -> None:
        scenario, manoeuvre, mode = self._scenario, self._scenario.manoeuvre, telemetry["mode"]
        steps = self._steps + np.arange(len(mode))
        self._steps += len(mode)
        self._torque_n_m = np.abs(telemetry["wheel_torque_nm"]).max(initial=self._torque_n_m)

        guided = (mode == codes.MODE_MANOEUVRE) | (mode == codes.MODE_HOLD)
        began = np.maximum.accumulate(
            np.where(guided & (telemetry["step"] > 0), self._guided_from, steps + ~guided)
        )
        self._guided_from = int(began[-1])
        time_s = (steps - began)[:, None] * scenario.step_s
        fade = (
            np.clip((manoeuvre.duration_s - time_s) / manoeuvre.fade_s, 0, 1)
            * (mode == codes.MODE_MANOEUVRE)[:, None]
        )
        wanted_rad_s = (
            DEG * np.array(manoeuvre.amplitude_deg_s) * np.sin(2 * np.pi * time_s / manoeuvre.period_s) * fade
        )
        self._square_sum_rad2_s2 += float(np.sum((truth[:, world.RATE] - wanted_rad_s)[guided] ** 2))
        self._guided_steps += int(guided.sum())

        # A minute is always left for the last of the manoeuvre's motion to die away.
        hold_s = scenario.duration_s - manoeuvre.duration_s
        late = (steps * scenario.step_s >= manoeuvre.duration_s + max(hold_s / 2, 60)) & (
            mode == codes.MODE_HOLD
        )
        if late.any():
            q = truth[late, world.Q]
            self._held = q[:1] if self._held is None else self._held
            self._wander_rad = np.linalg.norm(turns_between(self._held, q), axis=1).max(
                initial=self._wander_rad
            )

    def judge(self, verdict: Verdict) -> None:
        required = self._scenario.requirements
        verdict.check("torque", self._torque_n_m, self._scenario.wheels.torque_limit_n_m * _ROUNDING, "N m")
        rate_error = (
            np.sqrt(self._square_sum_rad2_s2 / self._guided_steps) / DEG if self._guided_steps else np.nan
        )
        verdict.metrics["rate_error_deg_s"] = rate_error
        if required.rate_error_deg_s is not None:
            verdict.check("rate_error", rate_error, required.rate_error_deg_s, "deg/s")
        if self._held is not None:
            verdict.metrics["hold_wander_arcsec"] = self._wander_rad / ARCSEC
            if required.hold_wander_arcsec is not None:
                verdict.check("hold_wander", self._wander_rad / ARCSEC, required.hold_wander_arcsec, "arcsec")
