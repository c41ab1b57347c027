"""The Earth's spherical harmonics, without the central term and J2, which need two floats.

With (s, t, u) the direction of the position and rho = R / r, the potential is

    GM / r  sum  rho^n Q_nm(u) Re[(c_nm - i s_nm) (s + i t)^m].

Q_nm is the m-th derivative of the Legendre polynomial P_n, scaled so that its leading term is
(2u)^(n-m). That leaves a recursion with no square roots, no overflow and no trouble at the poles. The
host folds the scaling into the coefficients, and sends the pairs (c, s) by order, then by degree.
"""

from math import sqrt

from starkeel_flight.maths.vector import ZERO, Vec3
from starkeel_flight.packets import GRAVITY_CHUNK, GravityChunk
from starkeel_flight.subset import fast

MAX_DEGREE = 40


def coefficient_count(degree: int) -> int:
    return (degree + 1) * (degree + 2)


class Harmonics:
    def __init__(self) -> None:
        self.loaded = 0
        self._coefficients = [0.0] * ((MAX_DEGREE + 1) * (MAX_DEGREE + 2))
        self._recursion = [0.0] * (MAX_DEGREE + 1)

    def load(self, chunk: GravityChunk) -> bool:
        """Chunks come in order, so that the count alone shows the field to be whole."""
        if chunk.first != self.loaded:
            return False
        self.loaded = min(chunk.first + GRAVITY_CHUNK, len(self._coefficients))
        for i in range(chunk.first, self.loaded):
            self._coefficients[i] = chunk.numbers[i - chunk.first]
        return True

    @fast
    def acceleration_m_s2(self, position_m: Vec3, gm_m3_s2: float, radius_m: float, degree: int) -> Vec3:
        distance2_m2 = position_m.squared()
        distance_m = sqrt(distance2_m2)
        direction = position_m * (1.0 / distance_m)
        rho = radius_m / distance_m
        for n in range(degree + 1):
            self._recursion[n] = 4.0 * rho * rho / float(4 * n * n - 1)

        slope = ZERO  # the sum's derivatives by s, t and u
        outward = 0.0  # the sum, each term times n + 1
        real = 1.0  # (rho (s + i t))^m
        imaginary = 0.0
        lower_real = 0.0  # the power before it
        lower_imaginary = 0.0
        two_rho_u = 2.0 * rho * direction.z
        at = 0
        for m in range(degree + 1):
            order = float(m)
            order2 = order * order
            n_float = order
            q = 1.0  # rho^(n-m) Q_nm
            q_before = 0.0
            dq = 0.0  # its derivative by u, over 2 rho
            dq_before = 0.0
            sum_c = 0.0
            sum_s = 0.0
            outward_c = 0.0
            outward_s = 0.0
            slope_c = 0.0
            slope_s = 0.0
            for n in range(m, degree + 1):
                c = self._coefficients[at]
                s = self._coefficients[at + 1]
                at += 2
                back = (n_float * n_float - order2) * self._recursion[n]
                n_float += 1.0
                qc = q * c
                qs = q * s
                sum_c += qc
                sum_s += qs
                outward_c += n_float * qc
                outward_s += n_float * qs
                slope_c += dq * c
                slope_s += dq * s
                dq_next = q + two_rho_u * dq - back * dq_before
                q_next = two_rho_u * q - back * q_before
                dq_before = dq
                q_before = q
                dq = dq_next
                q = q_next

            outward += outward_c * real + outward_s * imaginary
            slope += Vec3(
                order * (sum_c * lower_real + sum_s * lower_imaginary),
                order * (sum_s * lower_real - sum_c * lower_imaginary),
                2.0 * (slope_c * real + slope_s * imaginary),
            )
            lower_real = real
            lower_imaginary = imaginary
            real = rho * (lower_real * direction.x - lower_imaginary * direction.y)
            imaginary = rho * (lower_real * direction.y + lower_imaginary * direction.x)

        slope *= rho
        return (slope - direction * (outward + direction.dot(slope))) * (gm_m3_s2 / distance2_m2)
