"""A receiver's position or velocity, Earth-fixed, in `vector`."""

from starkeel_flight.maths.vector import ZERO
from starkeel_flight.orbit.measurements.record import Measurement, Rows
from starkeel_flight.orbit.state import State


def position_rows(measurement: Measurement, state: State, rows: Rows) -> None:
    miss_m = (measurement.vector - state.position_m).rounded()
    for axis in range(3):
        weights = measurement.shape.row(axis) * measurement.weight
        rows.append(weights.dot(miss_m), weights, ZERO)
    rows.miss_m = miss_m.norm()


def velocity_rows(measurement: Measurement, state: State, rows: Rows) -> None:
    miss_m_s = (measurement.vector - state.velocity_m_s).rounded()
    for axis in range(3):
        weights = measurement.shape.row(axis) * measurement.weight
        rows.append(weights.dot(miss_m_s), ZERO, weights)
