"""Linear least squares in square-root form.

The normal equations C x = D, with C = sum W'PW, square the condition number, and float32 has no digits
to spare for that. Givens rotations build R with R'R = C instead, a row at a time. The estimate is the same.
"""

from math import sqrt

from starkeel_flight.orbit.state import UNKNOWNS


class LeastSquares:
    def __init__(self) -> None:
        self.row = [0.0] * UNKNOWNS  # the caller fills it; `add` and `whiten` use it up
        self.solution = [0.0] * UNKNOWNS
        self.root = [[0.0] * UNKNOWNS for _ in range(UNKNOWNS)]  # R
        self.count = 0
        self._right = [0.0] * UNKNOWNS

    def set_prior(self, unknown: int, mean: float, sigma: float) -> None:
        """Declare the next unknown."""
        self.count = unknown + 1
        self.root[unknown][unknown] = 1.0 / sigma
        self._right[unknown] = mean / sigma

    def add(self, residual: float) -> None:
        """One equation, row . x = residual, with noise of unit variance."""
        row = self.row
        for i in range(self.count):
            if row[i] == 0.0:
                continue
            root = self.root[i]
            length = sqrt(root[i] * root[i] + row[i] * row[i])
            cosine = root[i] / length
            sine = row[i] / length
            root[i] = length
            for j in range(i + 1, self.count):
                upper = root[j]
                root[j] = cosine * upper + sine * row[j]
                row[j] = cosine * row[j] - sine * upper
            upper = self._right[i]
            self._right[i] = cosine * upper + sine * residual
            residual = cosine * residual - sine * upper

    def solve(self) -> float:
        """Fill in the solution. Returns by how much it lowers the sum of squared residuals."""
        gain = 0.0
        for i in range(self.count - 1, -1, -1):
            total = self._right[i]
            gain += total * total
            for j in range(i + 1, self.count):
                total -= self.root[i][j] * self.solution[j]
            self.solution[i] = total / self.root[i][i]
        return gain

    def whiten(self) -> float:
        """Replace the row by y, with R'y = row. Returns y . y, which is the variance of row . x."""
        row = self.row
        variance = 0.0
        for j in range(self.count):
            total = row[j]
            for i in range(j):
                total -= self.root[i][j] * row[i]
            row[j] = total / self.root[j][j]
            variance += row[j] * row[j]
        return variance

    def covariance(self, first: int, second: int) -> float:
        """One element of inverse(C). It overwrites the solution."""
        for i in range(self.count):
            self.row[i] = 1.0 if i == first else 0.0
        self.whiten()
        for i in range(self.count):
            self._right[i] = self.row[i]
        self.solve()
        return self.solution[second]

    def copy_root(self, other: "LeastSquares") -> None:
        self.count = other.count
        for i in range(UNKNOWNS):
            for j in range(UNKNOWNS):
                self.root[i][j] = other.root[i][j]
