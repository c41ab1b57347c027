"""The packet dictionary. Both ends of the link derive their codecs from these classes.

Commands have APIDs below 0x100, and each gets exactly one reply: an Ack, unless its text names another.
"""

from starkeel_flight.maths.clock import EPOCH
from starkeel_flight.maths.quaternion import NO_ROTATION
from starkeel_flight.maths.vector import ZERO
from starkeel_flight.maths.wide import WIDE_ORIGIN, WIDE_ZERO
from starkeel_flight.orbit.state import NO_NAVIGATION, NO_ORBIT, NO_STATE
from starkeel_flight.subset import Packet

CALIBRATION_VERSION = 1
CALIBRATION_STATES = 12
GRAVITY_CHUNK = 60
ATMOSPHERE_ROWS = 20
PAGE_ROWS = 15


class Restart(Packet):
    """Forget everything but the calibration."""

    APID = 0x01

    def __init__(self) -> None:
        pass


class HealthQuery(Packet):
    """The reply is Health."""

    APID = 0x02

    def __init__(self) -> None:
        pass


class Stop(Packet):
    """End the executive."""

    APID = 0x03

    def __init__(self) -> None:
        pass


class ClockSettings(Packet):
    """Choose between lock-step and the board's own clock, and start the watchdog."""

    APID = 0x04

    def __init__(self) -> None:
        self.period_us = 0  # zero: one step for each Sense
        self.watchdog_ms = 0  # zero: leave it as it is


class FilterSettings(Packet):
    """Start the filter, from the last Calibration."""

    APID = 0x10

    def __init__(self) -> None:
        self.step = EPOCH
        self.gyro_noise_rad_sqrt_s = 0.0
        self.bias_walk_rad_s_sqrt_s = 0.0
        self.tracker_noise_rad = 0.0
        self.q_tracker_from_body = NO_ROTATION
        self.gyro_range_rad_s = 0.0
        self.largest_acceleration_rad_s2 = 0.0  # bounds the error when coasting without the gyro
        self.bias_step_rad_s = 0.0  # added to the bias's sigma after a step in it
        self.gate = 0.0  # on the normalised innovation squared
        self.reacquire_samples = 0
        self.stuck_steps = 0  # zero for sensors that may repeat themselves
        self.diagnose = 0  # zero: re-acquire after enough gated samples, whatever their cause


class Calibration(Packet):
    """The filter's prior: bias in rad/s, scale, kU, kL. It is also what the board saves."""

    APID = 0x11

    def __init__(self) -> None:
        self.version = CALIBRATION_VERSION
        self.estimate = [0.0] * CALIBRATION_STATES
        self.sigma = [0.0] * CALIBRATION_STATES


class SaveCalibration(Packet):
    """Write the filter's present calibration to the board's flash."""

    APID = 0x12

    def __init__(self) -> None:
        pass


class ControlSettings(Packet):
    """The manoeuvre, the gains and the wheels' limits."""

    APID = 0x13

    def __init__(self) -> None:
        self.amplitude_rad_s = ZERO
        self.period_steps = [0] * 3
        self.manoeuvre_steps = 0
        self.fade_steps = 0
        self.inertia_kg_m2 = ZERO
        self.proportional_gain_s2 = 0.0  # angular acceleration for each radian of error
        self.derivative_gain_s = 0.0
        self.error_limit_rad = 0.0
        self.torque_limit_nm = 0.0
        self.speed_limit_rad_s = 0.0
        self.calm_rad_s = 0.0  # rate damping ends below this
        self.coast_steps = 0  # without the gyro, before safe mode


class SetMode(Packet):
    """Start or stop control."""

    APID = 0x14

    def __init__(self) -> None:
        self.mode = 0


class Sense(Packet):
    """One step's sensor samples. The reply is Telemetry, at once or at the next tick of the clock."""

    APID = 0x15

    def __init__(self) -> None:
        self.step = 0
        self.present = 0
        self.gyro_rad = ZERO  # over the step that ends now
        self.q_reference_from_tracker = NO_ROTATION
        self.tracker_age_us = 0
        self.wheel_speed_rad_s = ZERO


class CovarianceQuery(Packet):
    """The reply is CovarianceColumn."""

    APID = 0x16

    def __init__(self) -> None:
        self.index = 0


class OrbitSettings(Packet):
    """The force model and the fit. It empties the store, and gravity must be uploaded after it."""

    APID = 0x20

    def __init__(self) -> None:
        self.gm_m3_s2 = WIDE_ZERO
        self.j2_radius2_m2 = WIDE_ZERO  # J2 times the radius squared
        self.radius_m = 0.0
        self.degree = 0
        self.step_s = 0
        self.sun_and_moon = 0
        self.drag_m2_kg = 0.0  # Cd A / m
        self.radiation_m2_kg = 0.0  # Cr A / m
        self.drag_scale_sigma = 0.0  # a prior of zero holds an unknown at its nominal value
        self.empirical_sigma_m_s2 = ZERO  # radial, along-track, cross-track
        self.model_sigma_m = 0.0  # what the force model leaves out, over an arc
        self.largest_sigma_m = 0.0  # a fit less certain than this is unobservable
        self.arc_s = 0  # older measurements are dropped
        self.fading_s = 0.0  # a measurement's weight falls by e with this much age; zero: never
        self.refit_s = 0  # zero: fit only on command
        self.slice_kiloinstructions = 0  # roughly; the work of one step


class EarthOrientation(Packet):
    """The Earth at time zero, and how it turns."""

    APID = 0x21

    def __init__(self) -> None:
        self.epoch_centuries = WIDE_ZERO  # of Terrestrial Time since J2000
        self.q_earth_from_inertial = NO_ROTATION
        self.spin_rad_s = WIDE_ZERO  # about the Earth-fixed z axis
        self.wobble_earth_rad_s = ZERO  # the rest of the spin: polar motion
        self.precession_inertial_rad_s = ZERO  # with nutation


class GravityChunk(Packet):
    """The next scaled coefficients, in the order of orbit/gravity.py."""

    APID = 0x22

    def __init__(self) -> None:
        self.first = 0
        self.numbers = [0.0] * GRAVITY_CHUNK


class Atmosphere(Packet):
    """The natural logarithm of the density in kg/m3, opposite the daily bulge and under it."""

    APID = 0x23

    def __init__(self) -> None:
        self.height_m = [0.0] * ATMOSPHERE_ROWS
        self.log_night = [0.0] * ATMOSPHERE_ROWS
        self.log_day = [0.0] * ATMOSPHERE_ROWS


class OrbitGuess(Packet):
    """An approximate orbit, Earth-fixed, for a fit that has no positions to guess from."""

    APID = 0x24

    def __init__(self) -> None:
        self.epoch_s = 0
        self.state = NO_STATE


class Observation(Packet):
    """One orbit measurement, in order of time. orbit/measurements says what each kind holds."""

    APID = 0x25

    def __init__(self) -> None:
        self.time = EPOCH
        self.kind = 0
        self.vector = WIDE_ORIGIN
        self.value = WIDE_ZERO
        self.sigma = 0.0
        self.more_follow = 0  # pseudoranges of the same epoch


class StartFit(Packet):
    """Fit the stored measurements, in slices."""

    APID = 0x26

    def __init__(self) -> None:
        pass


class OrbitStep(Packet):
    """A step without attitude: one slice of orbit work at this time. The reply is OrbitTelemetry."""

    APID = 0x27

    def __init__(self) -> None:
        self.time = EPOCH


class FitQuery(Packet):
    """The reply is FitReport."""

    APID = 0x28

    def __init__(self) -> None:
        pass


class EphemerisQuery(Packet):
    """Where is the last good orbit at this time? The reply is Ephemeris, or an Ack that says busy."""

    APID = 0x29

    def __init__(self) -> None:
        self.time = EPOCH


class StoreQuery(Packet):
    """The reply is StorePage."""

    APID = 0x2A

    def __init__(self) -> None:
        self.first = 0


class Ack(Packet):
    """Whether a command was carried out."""

    APID = 0x100

    def __init__(self) -> None:
        self.code = 0


class Health(Packet):
    """Everything that is measured, and so differs between targets. No other packet does."""

    APID = 0x101

    def __init__(self) -> None:
        self.build = 0
        self.has_calibration = 0
        self.frames_rejected = 0
        self.frames_repeated = 0
        self.late_samples = 0
        self.heap_used_bytes = 0
        self.heap_growth_bytes = 0
        self.heap_refusals = 0
        self.worst_step_us = 0
        self.worst_jitter_us = 0
        self.overruns = 0


class Telemetry(Packet):
    """The result of one step."""

    APID = 0x110

    def __init__(self) -> None:
        self.step = 0
        self.mode = 0
        self.events = 0
        self.wheel_torque_nm = ZERO
        self.q_reference_from_body = NO_ROTATION
        self.q_residue = NO_ROTATION  # add this to it for the digits that float32 lacks
        self.calibration = [0.0] * CALIBRATION_STATES
        self.sigma = [0.0] * (3 + CALIBRATION_STATES)
        self.innovation_rad = ZERO
        self.nis = 0.0
        self.tracker_rejected = 0
        self.gyro_faults = 0
        self.fit_status = 0
        self.fits_converged = 0
        self.navigation = NO_NAVIGATION


class CovarianceColumn(Packet):
    """One column of U and one element of D, of the filter's covariance U D U'."""

    APID = 0x111

    def __init__(self) -> None:
        self.diagonal = 0.0
        self.column = [0.0] * (3 + CALIBRATION_STATES)


class OrbitTelemetry(Packet):
    """The orbit's part of Telemetry."""

    APID = 0x120

    def __init__(self) -> None:
        self.fit_status = 0
        self.fits_converged = 0
        self.navigation = NO_NAVIGATION


class FitReport(Packet):
    """How the last fit ended, and the last good orbit."""

    APID = 0x121

    def __init__(self) -> None:
        self.status = 0
        self.passes = 0
        self.fitted = 0  # measurements in the arc, rejected ones too
        self.rejected = 0
        self.thinned = 0  # measurements that the store had no room for
        self.ranges_rejected = 0
        self.ranges_unused = 0  # pseudoranges of epochs with too few to place the receiver
        self.residual_rms_m = 0.0
        self.noise_scale = 0.0  # the residuals' spread over the stated sigmas, at least 1
        self.systematic_sigmas = 0.0  # what neighbouring residuals have in common
        self.orbit = NO_ORBIT
        self.covariance = [0.0] * 21  # of the state at its epoch: the upper triangle, by rows
        self.parameter_sigma = [0.0] * 4


class Ephemeris(Packet):
    """The fitted orbit at one time, Earth-fixed."""

    APID = 0x122

    def __init__(self) -> None:
        self.state = NO_STATE
        self.sigma_m = 0.0  # from the covariance alone; the three axes together


class StorePage(Packet):
    """Some of the stored measurements."""

    APID = 0x123

    def __init__(self) -> None:
        self.stored = 0
        self.time = [EPOCH] * PAGE_ROWS
        self.kind = [0] * PAGE_ROWS
        self.residual_sigmas = [0.0] * PAGE_ROWS
