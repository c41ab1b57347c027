"""Drives the flight code's attitude system."""

from collections.abc import Sequence

import numpy as np

from starkeel.filter_model import FilterModel
from starkeel.rotations import IDENTITY
from starkeel.scenario.model import Scenario
from starkeel.units import DEG, DEG_PER_SQRT_H, NS_PER_S, Floats
from starkeel_flight import codes, packets
from starkeel_hil.dictionary import layout
from starkeel_hil.link import Link

SENSE, TELEMETRY = layout(packets.Sense), layout(packets.Telemetry)
_AT_REST = (0.0, 0.0, 0.0)
_CALM_RAD_S = 0.01 * DEG


def start_filter(link: Link, model: FilterModel, from_saved: bool = False) -> None:
    if not from_saved:
        link.command(packets.Calibration, estimate=model.prior, sigma=model.prior_sigma)
    shared = {
        name: value for name, value in vars(model).items() if name in packets.FilterSettings().field_names()
    }
    link.command(packets.FilterSettings, step=divmod(round(model.step_s * NS_PER_S), NS_PER_S), **shared)


def start_control(link: Link, scenario: Scenario) -> None:
    control, manoeuvre, wheels = scenario.control, scenario.manoeuvre, scenario.wheels
    proportional, derivative = control.bandwidth_rad_s**2, 2 * control.damping * control.bandwidth_rad_s
    heaviest_kg_m2 = max(scenario.spacecraft.inertia_kg_m2)
    # An error is flown off no faster than the wheels can carry, or can brake within the loop's own time.
    slew_rad_s = (
        min(
            0.5 * wheels.inertia_kg_m2 * wheels.top_speed_rad_s,
            4 * wheels.torque_limit_n_m / control.bandwidth_rad_s,
        )
        / heaviest_kg_m2
    )
    rate_noise_rad_s = scenario.gyro.noise_deg_sqrt_h * DEG_PER_SQRT_H / scenario.step_s**0.5
    link.command(
        packets.ControlSettings,
        amplitude_rad_s=[DEG * rate for rate in manoeuvre.amplitude_deg_s],
        period_steps=[max(1, scenario.steps_in(period)) for period in manoeuvre.period_s],
        manoeuvre_steps=scenario.steps_in(manoeuvre.duration_s),
        fade_steps=max(1, scenario.steps_in(manoeuvre.fade_s)),
        inertia_kg_m2=scenario.spacecraft.inertia_kg_m2,
        proportional_gain_s2=proportional,
        derivative_gain_s=derivative,
        error_limit_rad=slew_rad_s * derivative / proportional,
        torque_limit_nm=wheels.torque_limit_n_m,
        speed_limit_rad_s=0.99 * wheels.top_speed_rad_s,
        calm_rad_s=max(_CALM_RAD_S, 2 * rate_noise_rad_s),
        coast_steps=scenario.steps_in(scenario.filter.coast_s),
    )
    link.command(packets.SetMode, mode=codes.MODE_DETUMBLE)


def sense_payload(
    step: int,
    gyro_rad: Sequence[float] | None,
    q_reference_from_tracker: Sequence[float] | None,
    tracker_age_s: float = 0.0,
    wheel_speed_rad_s: Sequence[float] | None = None,
) -> bytes:
    present = codes.HAS_GYRO * bool(gyro_rad) | codes.HAS_TRACKER * bool(q_reference_from_tracker)
    return SENSE.struct.pack(
        step,
        present | codes.HAS_WHEELS * bool(wheel_speed_rad_s),
        *(gyro_rad or _AT_REST),
        *(q_reference_from_tracker or IDENTITY),
        round(tracker_age_s * 1e6),
        *(wheel_speed_rad_s or _AT_REST),
    )


def covariance_factors(link: Link) -> tuple[Floats, Floats]:
    """U and the diagonal of D."""
    replies = [link.query(packets.CovarianceQuery, packets.CovarianceColumn, index=j) for j in range(15)]
    return np.array([reply["column"] for reply in replies], float).T, np.array(
        [reply["diagonal"] for reply in replies], float
    )
