"""The distance to a ground station at `vector`, or its rate, at one instant: light time is already removed."""

from starkeel_flight.maths.vector import ZERO
from starkeel_flight.orbit.measurements.record import Measurement, Rows
from starkeel_flight.orbit.state import State


def range_rows(measurement: Measurement, state: State, rows: Rows) -> None:
    sight_m = state.position_m - measurement.vector
    miss_m = (measurement.value - sight_m.norm()).hi
    weight = measurement.weight
    rows.append(miss_m * weight, sight_m.rounded().unit() * weight, ZERO)
    rows.miss_m = abs(miss_m)


def range_rate_rows(measurement: Measurement, state: State, rows: Rows) -> None:
    sight_m = state.position_m - measurement.vector
    range_m = sight_m.norm()
    rate_m_s = sight_m.dot(state.velocity_m_s) / range_m
    along = sight_m.rounded().unit()
    across_m_s = state.velocity_m_s.rounded() - along * rate_m_s.hi
    weight = measurement.weight
    rows.append(
        (measurement.value - rate_m_s).hi * weight, across_m_s * (weight / range_m.hi), along * weight
    )
