"""The ranges that uploaded numbers must lie in. Inside them, no index or division can go wrong."""

from starkeel_flight import codes, packets
from starkeel_flight.maths.clock import Time
from starkeel_flight.orbit.coefficient_pair import LARGEST_COEFFICIENT
from starkeel_flight.orbit.gravity import MAX_DEGREE
from starkeel_flight.orbit.state import FARTHEST_M


def is_valid_clock(settings: packets.ClockSettings) -> bool:
    period_ok = settings.period_us == 0 or 1000 <= settings.period_us <= 2000000
    return period_ok and (settings.watchdog_ms == 0 or 500 <= settings.watchdog_ms <= 30000)


def is_valid_filter(settings: packets.FilterSettings) -> bool:
    return (
        settings.is_finite()
        and settings.step.is_valid()
        and Time(0, 99999).is_before(settings.step)
        and settings.step.s <= 60
        and 0.0 <= settings.gyro_noise_rad_sqrt_s <= 1.0
        and 0.0 <= settings.bias_walk_rad_s_sqrt_s <= 1.0
        and 1.0e-9 <= settings.tracker_noise_rad <= 1.0
        and settings.q_tracker_from_body.is_near_unit()
        # The quaternion series hold up to pi rad a step, which three axes reach together at 1.8.
        and 0.0 < settings.gyro_range_rad_s * settings.step.seconds_since(0).hi <= 1.8
        and 0.0 <= settings.largest_acceleration_rad_s2 <= 1.0e4
        and 0.0 <= settings.bias_step_rad_s <= 1.0
        and settings.gate > 0.0
        and settings.reacquire_samples >= 3
        and 0 <= settings.stuck_steps <= 10000
    )


def is_valid_calibration(calibration: packets.Calibration) -> bool:
    for i in range(packets.CALIBRATION_STATES):
        # Elements of S below 0.3 keep I + S invertible.
        if not (abs(calibration.estimate[i]) <= 0.3 and 1.0e-15 <= calibration.sigma[i] <= 1.0):
            return False
    return calibration.version == packets.CALIBRATION_VERSION


def is_valid_control(settings: packets.ControlSettings) -> bool:
    periods = settings.period_steps
    return (
        settings.is_finite()
        and settings.amplitude_rad_s.largest() <= 10.0
        and min(periods[0], min(periods[1], periods[2])) > 0
        and settings.manoeuvre_steps >= 0
        and settings.fade_steps > 0
        and settings.inertia_kg_m2.smallest() > 0.0
        and settings.inertia_kg_m2.largest() <= 1.0e9
        and 0.0 <= settings.proportional_gain_s2 <= 1.0e6
        and 0.0 <= settings.derivative_gain_s <= 1.0e6
        and settings.error_limit_rad > 0.0
        and settings.torque_limit_nm > 0.0
        and settings.coast_steps >= 0
    )


def is_valid_orbit(settings: packets.OrbitSettings) -> bool:
    return (
        settings.is_finite()
        and settings.gm_m3_s2.hi > 0.0
        and settings.radius_m > 0.0
        and 2 <= settings.degree <= MAX_DEGREE
        and 1 <= settings.step_s <= 900
        and min(settings.drag_m2_kg, settings.radiation_m2_kg) >= 0.0
        and min(settings.drag_scale_sigma, settings.empirical_sigma_m_s2.smallest()) >= 0.0
        and min(settings.model_sigma_m, settings.fading_s) >= 0.0
        and settings.largest_sigma_m > 0.0
        and 1 <= settings.arc_s <= 10000000
        and 0 <= settings.refit_s <= 10000000
        and 1 <= settings.slice_kiloinstructions <= 100000
    )


def is_valid_earth(earth: packets.EarthOrientation) -> bool:
    return (
        earth.is_finite()
        and abs(earth.epoch_centuries.hi) <= 2.0
        and earth.q_earth_from_inertial.is_near_unit()
        and 0.0 < earth.spin_rad_s.hi < 1.0e-3
    )


def is_valid_gravity(chunk: packets.GravityChunk) -> bool:
    for i in range(packets.GRAVITY_CHUNK):  # noqa: SIM110
        if not abs(chunk.numbers[i]) <= LARGEST_COEFFICIENT:
            return False
    return True


def is_valid_atmosphere(table: packets.Atmosphere) -> bool:
    for i in range(1, packets.ATMOSPHERE_ROWS):
        if not table.height_m[i] > table.height_m[i - 1]:
            return False
    return table.is_finite()


def is_valid_guess(guess: packets.OrbitGuess) -> bool:
    return guess.is_finite() and Time(guess.epoch_s, 0).is_valid()


def is_valid_observation(observation: packets.Observation) -> bool:
    return (
        observation.is_finite()
        and observation.time.is_valid()
        and 0 <= observation.kind <= codes.KIND_PSEUDORANGE
        and max(observation.vector.rounded().largest(), abs(observation.value.hi)) <= FARTHEST_M
        and 1.0e-7 <= observation.sigma <= 1.0e7
    )
