"""Where the Sun and the Moon are, to about a tenth of a degree, and what they do to a satellite."""

from math import sqrt

from starkeel_flight.maths.elementary import PI, TWO_PI, atan2, cos, sin
from starkeel_flight.maths.vector import Vec3
from starkeel_flight.maths.wide import Wide, wide

GM_SUN_M3_S2 = 1.32712440e20
GM_MOON_M3_S2 = 4.9028001e12
_SUN_RADIUS_M = 6.957e8
_ASTRONOMICAL_UNIT_M = 1.495978707e11
_SUNLIGHT_N_M2 = 4.56e-6  # at one astronomical unit
_ARCSEC = PI / 648000.0
_OBLIQUITY_RAD = 0.40909280

# The Moon's periodic terms: an amplitude, then the multiples of the Moon's anomaly, the Sun's anomaly,
# the Moon's argument of latitude and its elongation. Longitude and latitude are sines, in arcsec; the
# distance is cosines, in km.
_LONGITUDE = 0
_LATITUDE = 14
_DISTANCE = 21
# fmt: off
_MOON_TERMS = (
    (22640, 1, 0, 0, 0), (769, 2, 0, 0, 0), (-4586, 1, 0, 0, -2), (2370, 0, 0, 0, 2), (-668, 0, 1, 0, 0),
    (-412, 0, 0, 2, 0), (-212, 2, 0, 0, -2), (-206, 1, 1, 0, -2), (192, 1, 0, 0, 2), (-165, 0, 1, 0, -2),
    (148, 1, -1, 0, 0), (-125, 0, 0, 0, 1), (-110, 1, 1, 0, 0), (-55, 0, 0, 2, -2),

    (-526, 0, 0, 1, -2), (44, 1, 0, 1, -2), (-31, -1, 0, 1, -2), (-25, -2, 0, 1, 0), (-23, 0, 1, 1, -2),
    (21, -1, 0, 1, 0), (11, 0, -1, 1, -2),

    (-20905, 1, 0, 0, 0), (-3699, -1, 0, 0, 2), (-2956, 0, 0, 0, 2), (-570, 2, 0, 0, 0), (246, 2, 0, 0, -2),
    (-205, 0, 1, 0, -2), (-171, 1, 0, 0, 2), (-152, 1, 1, 0, -2),
)
# fmt: on


def _mean_angle_rad(at_j2000_deg: float, deg_per_century: Wide, centuries: Wide) -> float:
    return TWO_PI * ((deg_per_century * centuries).plus(at_j2000_deg) / wide(360.0)).fraction()


def _from_ecliptic(longitude_rad: float, latitude_rad: float) -> Vec3:
    flat = cos(latitude_rad)
    y = flat * sin(longitude_rad)
    z = sin(latitude_rad)
    cosine = cos(_OBLIQUITY_RAD)
    sine = sin(_OBLIQUITY_RAD)
    return Vec3(flat * cos(longitude_rad), cosine * y - sine * z, sine * y + cosine * z)


def _sun_anomaly_rad(centuries: Wide) -> float:
    return _mean_angle_rad(357.52543, Wide(35999.0, 0.04944), centuries)


def sun_inertial_m(centuries: Wide) -> Vec3:
    anomaly = _sun_anomaly_rad(centuries)
    longitude = (
        282.94 * (PI / 180.0) + anomaly + (6892.0 * sin(anomaly) + 72.0 * sin(2.0 * anomaly)) * _ARCSEC
    )
    return _from_ecliptic(longitude, 0.0) * (
        149.619e9 - 2.499e9 * cos(anomaly) - 0.021e9 * cos(2.0 * anomaly)
    )


def moon_inertial_m(centuries: Wide) -> Vec3:
    mean_longitude = _mean_angle_rad(218.31617, Wide(481266.0, 0.48368), centuries)
    anomaly = _mean_angle_rad(134.96292, Wide(477198.0, 0.86753), centuries)
    sun_anomaly = _sun_anomaly_rad(centuries)
    from_node = _mean_angle_rad(93.27283, Wide(483202.0, 0.01873), centuries)
    elongation = _mean_angle_rad(297.85027, Wide(445267.0, 0.11135), centuries)
    lead_arcsec = 0.0
    latitude_arcsec = 0.0
    distance_km = 0.0
    for i in range(_LONGITUDE, len(_MOON_TERMS)):
        term = _MOON_TERMS[i]
        angle = float(term[1]) * anomaly + float(term[2]) * sun_anomaly
        angle += float(term[3]) * from_node + float(term[4]) * elongation
        if i < _LATITUDE:
            lead_arcsec += float(term[0]) * sin(angle)
        elif i < _DISTANCE:
            latitude_arcsec += float(term[0]) * sin(angle)
        else:
            distance_km += float(term[0]) * cos(angle)
    node_lead_arcsec = lead_arcsec + 412.0 * sin(2.0 * from_node) + 541.0 * sin(sun_anomaly)
    latitude_arcsec += 18520.0 * sin(from_node + node_lead_arcsec * _ARCSEC)
    direction = _from_ecliptic(mean_longitude + lead_arcsec * _ARCSEC, latitude_arcsec * _ARCSEC)
    return direction * (1000.0 * (385000.0 + distance_km))


def tidal_acceleration_m_s2(position_m: Vec3, body_m: Vec3, gm_m3_s2: float) -> Vec3:
    """The body's pull on the satellite less its pull on the Earth.

    In float32 that difference would keep three digits for the Sun. Battin's form has no subtraction.
    """
    q = position_m.dot(position_m - body_m * 2.0) / body_m.squared()
    growth = q * (3.0 + q * (3.0 + q)) / (1.0 + (1.0 + q) * sqrt(1.0 + q))
    apart_m = (position_m - body_m).norm()
    return (position_m + body_m * growth) * (-gm_m3_s2 / (apart_m * apart_m) / apart_m)


def sunlit_fraction(position_m: Vec3, sun_m: Vec3, earth_radius_m: float) -> float:
    to_sun_m = sun_m - position_m
    sun_distance_m = to_sun_m.norm()
    to_sun = to_sun_m * (1.0 / sun_distance_m)
    separation_rad = atan2(position_m.cross(to_sun).norm(), -position_m.dot(to_sun))
    limb_rad = atan2(earth_radius_m, sqrt(max(0.0, position_m.squared() - earth_radius_m * earth_radius_m)))
    # The height of the Sun's centre above the limb, in Sun radii. A cubic stands in for the disc's area.
    x = max(-1.0, min(1.0, (separation_rad - limb_rad) * sun_distance_m / _SUN_RADIUS_M))
    return 0.5 + x * (0.75 - 0.25 * x * x)


def radiation_acceleration_m_s2(position_m: Vec3, sun_m: Vec3, area_per_mass_m2_kg: float) -> Vec3:
    """In full sunlight."""
    from_sun = (position_m - sun_m) * (1.0 / _ASTRONOMICAL_UNIT_M)
    return from_sun.unit() * (_SUNLIGHT_N_M2 * area_per_mass_m2_kg / from_sun.squared())
