"""Chooses the arc, the weights and the force model for a file."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from starkeel.errors import InputError
from starkeel.files.options import FileOptions
from starkeel.files.orbit import OrbitFile
from starkeel.files.stamps import SECONDS, parse_time, time_text
from starkeel.jobs.apsides import apsides_m
from starkeel.jobs.limits import check_ranges
from starkeel.orbit_model import Observations, OrbitModel, gravity_field, orbit_model, with_model_error
from starkeel.scenario.orbit import Fit
from starkeel.units import NS_PER_S, Floats, Ints
from starkeel_flight import codes

RECEIVER_SIGMA_M = 2.0
PRODUCT_SIGMA_M = 0.1
_ARC_S = 5400.0
_LONGEST_SPAN_S = 366 * 86400
_LONGEST_ARC_S = 10 * 86400
# Over one revolution a receiver's slow errors look like an orbit's; over two they part. Only the end of a
# sliding arc is used, so its measurements fade with age, by e in each revolution.
_SLIDING_REVOLUTIONS = 2


@dataclass(frozen=True)
class FitOptions:
    start: str | None = None
    arc: float | None = None
    """Seconds. Left out: 90 minutes, or one revolution if that takes over three hours; sliding, two."""
    degree: int = 40
    sigma: float | None = None
    velocity_sigma: float | None = None
    truth: Path | None = None
    sliding: bool = False
    predict: float = 0.0
    step: int | None = None
    drag: float = 0.01
    radiation: float = 0.01
    solar_flux: float | None = None
    epoch: str | None = None

    def __post_init__(self) -> None:
        spans = {"arc": (1, _LONGEST_ARC_S), "predict": (0, _LONGEST_ARC_S), "step": (1, 900)}
        forces = {"degree": (2, 40), "drag": (0, 10), "radiation": (0, 10), "solar_flux": (60, 400)}
        check_ranges(self, spans | forces | {"sigma": (1e-4, 1e6), "velocity_sigma": (1e-6, 1e3)})


@dataclass(frozen=True)
class FitPlan:
    model: OrbitModel
    observations: Observations
    guess: Floats | None
    origin_ns: int
    """The flight code's time zero, in the file's own count."""
    scale: str
    epoch_ns: int | None
    """The same as an instant, if there is a date."""
    notices: list[str]

    def time_text(self, time_ns: int) -> str:
        return time_text(self.origin_ns + int(time_ns), self.scale)


def plan_fit(file: OrbitFile, options: FitOptions, files: FileOptions) -> FitPlan:
    ns, scale, notices = file.stamps.ns, file.stamps.scale, list(file.notices)
    start_ns = parse_time(options.start, scale, "--start") if options.start else int(ns[0])
    perigee_m, apogee_m = apsides_m(file)
    period_s = 2 * math.pi * math.sqrt((0.5 * (perigee_m + apogee_m)) ** 3 / gravity_field().gm)
    arc_s = options.arc or (_ARC_S if period_s < 2 * _ARC_S else min(period_s, _LONGEST_ARC_S))
    if options.sliding and options.arc is None:
        arc_s = min(_SLIDING_REVOLUTIONS * period_s, _LONGEST_ARC_S)
    span_s = _LONGEST_SPAN_S if options.sliding else arc_s
    rows = np.flatnonzero((ns >= start_ns) & (ns <= start_ns + round(span_s * NS_PER_S)))
    if not len(rows):
        covered = f"{time_text(ns[0], scale)} to {time_text(ns[-1], scale)}"
        raise InputError(
            f"it has nothing in the arc from {time_text(start_ns, scale)}; it covers {covered}", file.path
        )
    if options.arc is None and not options.sliding and rows[-1] < len(ns) - 1:
        notices.append(f"Only {arc_s:.0f} s of the file were fitted; see --start, --arc and --sliding.")

    origin_ns = int(ns[rows[0]])
    epoch_ns: int | None = origin_ns
    if scale == SECONDS:
        epoch_ns = (
            origin_ns + parse_time(options.epoch, files.time_scale or "utc", "--epoch")
            if options.epoch
            else None
        )
    is_dated = epoch_ns is not None
    if not is_dated:
        notices.append(
            "The file has no dates, so the Sun, the Moon, drag and polar motion were left out; --epoch gives it one."
        )
    fit = Fit(
        degree=options.degree,
        step_s=options.step,
        arc_s=math.ceil(arc_s),
        refit_s=max(1, round(period_s / 200)) if options.sliding else 0,
        sun_and_moon=is_dated,
        drag_m2_kg=float(options.drag * is_dated),
        radiation_m2_kg=float(options.radiation * is_dated),
        solar_flux_sfu=options.solar_flux,
        largest_sigma_m=max(1000.0, 20 * (options.sigma or 0)),
    )
    model = orbit_model(fit, epoch_ns, perigee_m, apogee_m, period_s * options.sliding)
    observations = with_model_error(_observations(file, rows, options), model)
    # Positions far apart give no first guess, but the file's own velocity does.
    is_sparse = len(rows) > 1 and np.median(np.diff(ns[rows])) > period_s / 6 * NS_PER_S
    guess = file.states[rows[0]] if is_sparse and np.isfinite(file.states[rows[0]]).all() else None
    return FitPlan(model, observations, guess, origin_ns, scale, epoch_ns, notices)


def _observations(file: OrbitFile, rows: Ints, options: FitOptions) -> Observations:
    time_ns, states = file.stamps.ns[rows] - file.stamps.ns[rows[0]], file.states[rows]
    sigma_m = options.sigma or (PRODUCT_SIGMA_M if file.is_product else RECEIVER_SIGMA_M)
    if file.pseudoranges_m is None:
        parts = [Observations.of(time_ns, codes.KIND_POSITION, states[:, :3], 0, sigma_m)]
    else:
        parts = [
            Observations.of(
                time_ns, codes.KIND_PSEUDORANGE, states[:, :3], file.pseudoranges_m[rows], sigma_m
            )
        ]
    if options.velocity_sigma:
        moving = np.flatnonzero(np.isfinite(states[:, 3:]).all(axis=1))
        if not len(moving):
            raise InputError("--velocity-sigma was given, but the arc has no velocities", file.path)
        parts.append(
            Observations.of(time_ns, codes.KIND_VELOCITY, states[:, 3:], 0, options.velocity_sigma)[moving]
        )
    return Observations.merged(parts)
