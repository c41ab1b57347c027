"""Which function serves which kind of measurement."""

from starkeel_flight import codes
from starkeel_flight.orbit.measurements.gnss import position_rows, velocity_rows
from starkeel_flight.orbit.measurements.record import Measurement, Rows
from starkeel_flight.orbit.measurements.star import star_angle_rows
from starkeel_flight.orbit.measurements.station import range_rate_rows, range_rows
from starkeel_flight.orbit.state import State
from starkeel_flight.packets import EarthOrientation


def linearise(measurement: Measurement, state: State, earth: EarthOrientation, rows: Rows) -> None:
    if measurement.kind == codes.KIND_POSITION:
        position_rows(measurement, state, rows)
    elif measurement.kind == codes.KIND_VELOCITY:
        velocity_rows(measurement, state, rows)
    elif measurement.kind == codes.KIND_RANGE:
        range_rows(measurement, state, rows)
    elif measurement.kind == codes.KIND_RANGE_RATE:
        range_rate_rows(measurement, state, rows)
    else:
        star_angle_rows(measurement, state, earth, rows)
