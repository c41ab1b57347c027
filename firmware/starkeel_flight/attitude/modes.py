"""The attitude system's modes, and every transition between them."""

from starkeel_flight import codes
from starkeel_flight.attitude.estimator import Estimator
from starkeel_flight.attitude.guidance import Guidance
from starkeel_flight.packets import ControlSettings


def may_command(mode: int, wanted: int, has_control: bool) -> bool:
    """The ground may stop control, or start it. Control always starts by damping the rate."""
    if mode == codes.MODE_STANDBY:
        return False
    return wanted == codes.MODE_OBSERVE or (wanted == codes.MODE_DETUMBLE and has_control)


def next_mode(mode: int, settings: ControlSettings, estimator: Estimator, guidance: Guidance) -> int:
    if mode == codes.MODE_OBSERVE:
        return mode
    if estimator.gyro.bad_steps > settings.coast_steps:
        return codes.MODE_SAFE
    if mode == codes.MODE_SAFE:
        return codes.MODE_DETUMBLE if estimator.gyro.good_steps > settings.coast_steps else mode
    if mode == codes.MODE_DETUMBLE:
        is_calm = (
            estimator.gyro.good_steps > 0 and estimator.rate_body_rad_s().largest() < settings.calm_rad_s
        )
        if not (is_calm and estimator.has_attitude):
            return mode
    # A manoeuvre that was interrupted starts again; one that was finished does not.
    return codes.MODE_HOLD if guidance.is_finished(settings) else codes.MODE_MANOEUVRE
