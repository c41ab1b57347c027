"""The hybrid EKF: attitude, and the gyro's bias, scale errors and misalignments.

The gyro measures (I + S) angle + bias * step + noise. The true attitude is the estimate followed by a
small turn in body axes, which is the first block of the error state. Docs: docs/attitude.md.
"""

from starkeel_flight.attitude.covariance import ANGLE, BIAS, LOWER, SCALE, STATES, UPPER, Covariance
from starkeel_flight.maths.quaternion import Attitude, Quat, rotation_less_one
from starkeel_flight.maths.vector import IDENTITY, ZERO, Mat3, Vec3, put_vec3, vec3_at
from starkeel_flight.packets import Calibration, FilterSettings
from starkeel_flight.subset import inline, measured

# Noise much smaller than a variance would round away when added, so it is saved up to this share first.
_SMALLEST_SHARE = 1.0 / 16384.0


@inline
def _s_matrix(state: list[float]) -> Mat3:
    return Mat3(
        Vec3(state[SCALE], state[UPPER], state[UPPER + 1]),
        Vec3(state[LOWER], state[SCALE + 1], state[UPPER + 2]),
        Vec3(state[LOWER + 1], state[LOWER + 2], state[SCALE + 2]),
    )


def _skew_series(a: Vec3, first: float, second: float) -> Mat3:
    """I - first [a x] + second [a x]^2."""
    p = a * first
    q = a * second
    xy = q.x * a.y
    xz = q.x * a.z
    yz = q.y * a.z
    square = q.each_times(a)
    return Mat3(
        Vec3(1.0 - (square.y + square.z), xy + p.z, xz - p.y),
        Vec3(xy - p.z, 1.0 - (square.x + square.z), yz + p.x),
        Vec3(xz + p.y, yz - p.x, 1.0 - (square.x + square.y)),
    )


class Ekf:
    def __init__(self) -> None:
        self.attitude = Attitude()  # reference from body
        self.state = [0.0] * STATES  # its angle block is unused: the attitude has taken it over
        self.covariance = Covariance()
        self.turn_body_rad = ZERO  # over the last step
        self.innovation_rad = ZERO
        self.step_s = 0.0
        self.gyro_variance_rad2 = 0.0  # of one sample
        self._walk_variance_rad2_s2 = 0.0  # of the bias, over one step
        self._noise_variance_rad2 = 0.0  # of the tracker sample in hand
        self._previous_gyro_rad = ZERO
        self._saved_gyro_variance_rad2 = 0.0
        self._saved_walk_variance_rad2_s2 = 0.0
        self._residue = [0.0] * STATES  # what the sums in `state` rounded away

    def start(self, settings: FilterSettings, prior: Calibration) -> None:
        self.step_s = settings.step.seconds_since(0).hi
        self.gyro_variance_rad2 = (
            settings.gyro_noise_rad_sqrt_s * settings.gyro_noise_rad_sqrt_s * self.step_s
        )
        walk = settings.bias_walk_rad_s_sqrt_s
        self._walk_variance_rad2_s2 = walk * walk * self.step_s
        for i in range(BIAS, STATES):
            sigma = prior.sigma[i - BIAS]
            self.state[i] = prior.estimate[i - BIAS]
            self.covariance.set_independent(i, sigma * sigma)

    def acquire(self, q_reference_from_body: Quat, variance_rad2: float) -> None:
        """Take the attitude from one tracker sample. The calibration stays."""
        self.attitude.set(q_reference_from_body)
        self._saved_gyro_variance_rad2 = 0.0
        for i in range(ANGLE, BIAS):
            self.covariance.set_independent(i, variance_rad2)

    @measured
    def predict(self, gyro_rad: Vec3, extra_variance_rad2: float) -> None:
        """Advance by one gyro sample. The extra variance is for a sample that is only a guess."""
        s = _s_matrix(self.state)
        inverse = Mat3(s.x + IDENTITY.x, s.y + IDENTITY.y, s.z + IDENTITY.z).inverse()
        angle_rad = self._calibrated(gyro_rad, s, inverse)
        # Coning: the axis moved during the step, by as much as it moved since the step before.
        previous_rad = self._calibrated(self._previous_gyro_rad, s, inverse)
        turn_rad = angle_rad + previous_rad.cross(angle_rad) * (1.0 / 12.0)
        self._previous_gyro_rad = gyro_rad
        self.turn_body_rad = turn_rad
        self.attitude.turn(turn_rad)
        self._propagate(angle_rad, inverse, extra_variance_rad2)

    def _calibrated(self, gyro_rad: Vec3, s: Mat3, inverse: Mat3) -> Vec3:
        # inverse(I + S) (gyro - drift), as a small correction: I + S itself has lost the last digits of S.
        drift_rad = vec3_at(self.state, BIAS) * self.step_s
        return gyro_rad - inverse @ (drift_rad + s @ gyro_rad)

    def _propagate(self, angle_rad: Vec3, inverse: Mat3, extra_variance_rad2: float) -> None:
        """U becomes Phi U. Only the attitude's three rows change."""
        covariance = self.covariance
        turn_rad = self.turn_body_rad
        half = rotation_less_one(turn_rad)
        new_from_old = _skew_series(half.v, 2.0 + 2.0 * half.w, 2.0)
        # An error made along the way has turned through part of the step: the right Jacobian.
        s = turn_rad.squared()
        first = 0.5 - s * (1.0 / 24.0 - s * (1.0 / 720.0 - s * (1.0 / 40320.0)))
        second = 1.0 / 6.0 - s * (1.0 / 120.0 - s * (1.0 / 5040.0))
        angle_from_gyro = _skew_series(turn_rad, first, second).times(inverse)

        for j in range(STATES):
            column = covariance.columns[j]
            angle = new_from_old @ vec3_at(column, ANGLE)
            if j >= BIAS:
                angle -= angle_from_gyro @ (
                    vec3_at(column, BIAS) * self.step_s + _s_matrix(column) @ angle_rad
                )
            put_vec3(column, ANGLE, angle)

        noise_rad2 = self._saved_gyro_variance_rad2 + self.gyro_variance_rad2 + extra_variance_rad2
        due = noise_rad2 >= _SMALLEST_SHARE * vec3_at(covariance.diagonal, ANGLE).smallest()
        self._saved_gyro_variance_rad2 = 0.0 if due else noise_rad2
        covariance.restore_corner(angle_from_gyro, noise_rad2 if due else 0.0)

        self._saved_walk_variance_rad2_s2 += self._walk_variance_rad2_s2
        if (
            self._saved_walk_variance_rad2_s2
            >= _SMALLEST_SHARE * vec3_at(covariance.diagonal, BIAS).smallest()
        ):
            self.loosen_bias(self._saved_walk_variance_rad2_s2)
            self._saved_walk_variance_rad2_s2 = 0.0

    def loosen_bias(self, variance_rad2_s2: float) -> None:
        for i in range(BIAS, SCALE):
            self.covariance.add_variance(i, variance_rad2_s2)

    def s_variance(self) -> float:
        """The variances of the nine elements of S, summed."""
        total = 0.0
        for i in range(SCALE, STATES):
            total += self.covariance.variance(i)
        return total

    @measured
    def compare(self, q_reference_from_body: Quat, variance_rad2: float) -> float:
        """Form the innovation of a tracker sample, and return its normalised square (chi-square, 3)."""
        self.innovation_rad = self.attitude.angle_to_rad(q_reference_from_body)
        p = self.covariance.angle_block()
        # The linear model leaves out (error of S) x (error of angle). With a wide prior that exceeds the
        # tracker's noise, and a filter that ignored it would be sure of a wrong S for ever after.
        noise_rad2 = variance_rad2 + self.s_variance() * (p.x.x + p.y.y + p.z.z)
        self._noise_variance_rad2 = noise_rad2
        # In units of the noise, because the determinant of three variances would underflow.
        unit = 1.0 / noise_rad2
        spread = Mat3(p.x * unit + IDENTITY.x, p.y * unit + IDENTITY.y, p.z * unit + IDENTITY.z)
        return self.innovation_rad.dot(spread.inverse() @ self.innovation_rad) * unit

    @measured
    def correct(self) -> None:
        """Use the sample that `compare` was given."""
        error = [0.0] * STATES
        self.covariance.observe(ANGLE, self.innovation_rad.x, self._noise_variance_rad2, error)
        self.covariance.observe(ANGLE + 1, self.innovation_rad.y, self._noise_variance_rad2, error)
        self.covariance.observe(ANGLE + 2, self.innovation_rad.z, self._noise_variance_rad2, error)
        self.attitude.turn(vec3_at(error, ANGLE).limited(1.8))
        for i in range(BIAS, STATES):
            before = self.state[i]
            change = error[i] + self._residue[i]
            self.state[i] = before + change
            self._residue[i] = change - (self.state[i] - before)
