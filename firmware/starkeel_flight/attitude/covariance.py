"""The filter's covariance as U D U': U is unit upper triangular and D is diagonal.

Every update below can only multiply D by something positive or add to it, so float32 rounding cannot
make a variance negative, as it does in (I - K H) P. Docs: docs/attitude.md.
"""

from starkeel_flight.maths.vector import ZERO, Mat3, Vec3, put_vec3, vec3_at

# The error state, in blocks of three.
ANGLE = 0
BIAS = 3
SCALE = 6
UPPER = 9  # S12, S13, S23
LOWER = 12  # S21, S31, S32
STATES = 15


class Covariance:
    def __init__(self) -> None:
        self.columns = [[0.0] * STATES for _ in range(STATES)]  # of U
        self.diagonal = [0.0] * STATES

    def set_independent(self, state: int, variance: float) -> None:
        """Forget what is known of one state. The states before it must be set as well."""
        for j in range(STATES):
            self.columns[j][state] = 1.0 if j == state else 0.0
        self.diagonal[state] = variance

    def variance(self, state: int) -> float:
        total = 0.0
        for j in range(state, STATES):
            u = self.columns[j][state]
            total += u * u * self.diagonal[j]
        return total

    def angle_block(self) -> Mat3:
        """The attitude's 3x3 covariance."""
        x = ZERO
        yy = 0.0
        yz = 0.0
        zz = 0.0
        for j in range(STATES):
            u = vec3_at(self.columns[j], ANGLE)
            weighted = u * self.diagonal[j]
            x += weighted * u.x
            yy += weighted.y * u.y
            yz += weighted.z * u.y
            zz += weighted.z * u.z
        return Mat3(x, Vec3(x.y, yy, yz), Vec3(x.z, yz, zz))

    def restore_corner(self, noise_gain: Mat3, noise_variance: float) -> None:
        """Make the attitude's corner of U triangular again after it was turned, and add noise to it.

        This is Thornton's weighted Gram-Schmidt on the three rows of [U11 | noise_gain].
        """
        first = self.columns[0]
        second = self.columns[1]
        third = self.columns[2]
        weights = vec3_at(self.diagonal, ANGLE)
        u = Mat3(vec3_at(first, ANGLE), vec3_at(second, ANGLE), vec3_at(third, ANGLE)).transposed()
        g = noise_gain

        u_weighted = u.z.each_times(weights)
        g_weighted = g.z * noise_variance
        d_z = u.z.dot(u_weighted) + g.z.dot(g_weighted)
        xz = (u.x.dot(u_weighted) + g.x.dot(g_weighted)) / d_z
        yz = (u.y.dot(u_weighted) + g.y.dot(g_weighted)) / d_z
        u = Mat3(u.x - u.z * xz, u.y - u.z * yz, u.z)
        g = Mat3(g.x - g.z * xz, g.y - g.z * yz, g.z)

        u_weighted = u.y.each_times(weights)
        g_weighted = g.y * noise_variance
        d_y = u.y.dot(u_weighted) + g.y.dot(g_weighted)
        xy = (u.x.dot(u_weighted) + g.x.dot(g_weighted)) / d_y
        u_x = u.x - u.y * xy
        d_x = u_x.dot(u_x.each_times(weights)) + (g.x - g.y * xy).squared() * noise_variance

        put_vec3(first, ANGLE, Vec3(1.0, 0.0, 0.0))
        put_vec3(second, ANGLE, Vec3(xy, 1.0, 0.0))
        put_vec3(third, ANGLE, Vec3(xz, yz, 1.0))
        put_vec3(self.diagonal, ANGLE, Vec3(d_x, d_y, d_z))

    def add_variance(self, state: int, variance: float) -> None:
        """P[state, state] += variance: the rank-one update of Agee and Turner."""
        direction = [0.0] * STATES
        direction[state] = 1.0
        for j in range(state, -1, -1):
            column = self.columns[j]
            along = direction[j]
            before = self.diagonal[j]
            after = before + variance * along * along
            share = variance / after
            self.diagonal[j] = after
            variance = share * before
            share *= along
            for i in range(j):
                remaining = direction[i] - along * column[i]
                direction[i] = remaining
                column[i] += share * remaining

    def observe(self, state: int, measured: float, noise_variance: float, error: list[float]) -> None:
        """Bierman's update for a direct measurement of one state. It refines `error`, the estimate."""
        gain = [0.0] * STATES
        total = noise_variance
        for j in range(state, STATES):
            column = self.columns[j]
            seen = column[state]
            weighted = self.diagonal[j] * seen
            pull = seen / total
            before = total
            total += seen * weighted
            self.diagonal[j] *= before / total
            for i in range(j):
                u = column[i]
                column[i] = u - pull * gain[i]
                gain[i] += weighted * u
            gain[j] = weighted
        step = (measured - error[state]) / total
        for i in range(STATES):
            error[i] += gain[i] * step
