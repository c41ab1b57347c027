"""The field's own orbit formats: SP3-c and -d, CCSDS OEM, and the Sentinels' Earth Explorer files.

Each reader gives Earth-fixed states in metres, with NaN for a velocity that the file lacks.
"""

import re
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import brahe
import numpy as np
from brahe.ccsds import OEM

from starkeel.errors import InputError
from starkeel.files import kvn
from starkeel.files.dates import parse_instant
from starkeel.files.frames import to_earth_fixed
from starkeel.files.quantities import UNITS, parse_unit
from starkeel.files.stamps import Stamps
from starkeel.timescales import SCALES, YEARS, instant_ns
from starkeel.units import NS_PER_S, Floats

Ephemeris = tuple[Stamps, Floats, str]
"""Times, states, and the satellite's name."""

# Before version c there was no field for it, and the time was GPS. GLONASS time is UTC in these files.
_SP3_SCALES = {"ccc": "gps", "": "gps", "qzs": "gps", "irn": "gps", "glo": "utc"}


def read_sp3(path: Path, text: str, satellite: str | None) -> Ephemeris:
    lines = text.split("\n")
    first = next(line for line in lines if line.strip())
    scale = next((line[9:12].strip().lower() for line in lines if line.startswith("%c")), "")
    scale = _SP3_SCALES.get(scale, scale)
    if scale not in SCALES:
        raise InputError(f"the time system {scale.upper()} is not supported", path)
    names = {line[1:4].replace(" ", "0") for line in lines if line.startswith("P")}
    if not names:
        raise InputError("it has no position records", path)
    name = kvn.chosen(path, names, satellite)
    states: dict[int, list[float]] = {}
    instant = None
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith("*"):
                instant = _sp3_instant(line, scale)
            elif line[:1] in ("P", "V") and line[1:4].replace(" ", "0") == name:
                if instant is None or len(line.rstrip()) < 46:
                    raise ValueError("it is cut short, or comes before the first epoch")
                # Kilometres and decimetres a second. All zeros mean that there is no value.
                vector = [float(line[at : at + 14]) * (1e3 if line[0] == "P" else 0.1) for at in (4, 18, 32)]
                at = 0 if line[0] == "P" else 3
                states.setdefault(instant, [np.nan] * 6)[at : at + 3] = (
                    vector if any(vector) else [np.nan] * 3
                )
        except (ValueError, OverflowError) as error:
            raise InputError(f"this is not a valid SP3 record: {error}", path, number) from None
    instants, frame = np.array(list(states), np.int64), first[46:51].strip().upper()
    # Producers name the Earth-fixed frame in many ways, so only the inertial ones are looked for.
    frame = {"J2000": "EME2000", "EME00": "EME2000", "GCRF": "GCRF", "GCRS": "GCRF", "ICRF": "GCRF"}.get(
        frame, "ITRF"
    )
    return Stamps(instants, scale), to_earth_fixed(frame, instants, np.array(list(states.values()))), name


def _sp3_instant(line: str, scale: str) -> int:
    year, month, day, hour, minute, second = line[1:].split()
    if int(year) not in YEARS or not (
        0 <= int(hour) <= 24 and 0 <= int(minute) <= 60 and 0 <= float(second) < 61
    ):
        raise ValueError("there is no such time")
    ns_of_day = (3600 * int(hour) + 60 * int(minute)) * NS_PER_S + round(float(second) * NS_PER_S)
    return instant_ns(date(int(year), int(month), int(day)), ns_of_day, scale)


def read_oem(path: Path, text: str, satellite: str | None) -> Ephemeris:
    if text.lstrip().startswith("<"):
        try:
            text = OEM.from_str(text).to_string("KVN")
        except brahe.BraheError as error:
            raise InputError(str(error), path) from None
    segments = kvn.read_segments(path, text, satellite)
    instants, states = [], []
    for segment in segments:
        if (centre := segment.value("CENTER_NAME")) != "EARTH":
            raise segment.error(
                "CENTER_NAME", f"the orbit is about {centre}, and Starkeel models only the Earth"
            )
        if "REF_FRAME_EPOCH" in segment.keys and segment.value("REF_FRAME") in ("TOD", "TEME", "MOD"):
            raise segment.error(
                "REF_FRAME_EPOCH", "a frame frozen at an epoch is not supported; use GCRF or EME2000"
            )
        times, kilometres = segment.data(6)
        try:
            states.append(to_earth_fixed(segment.value("REF_FRAME"), times, 1e3 * kilometres))
        except ValueError as error:
            raise segment.error("REF_FRAME", str(error)) from None
        instants.append(times)
    return (
        Stamps(np.concatenate(instants), segments[0].scale),
        np.concatenate(states),
        segments[0].value("OBJECT_NAME", ""),
    )


def read_eof(path: Path, text: str) -> Ephemeris:
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError("an Earth Explorer file has no DOCTYPE, and this one does", path)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {str(error).partition(':')[0]}", path, error.position[0]) from None
    scale = root.findtext(".//{*}Time_Reference", "UTC").strip().lower()
    scale = scale if scale in SCALES else "utc"
    instants, states = [], []
    for number, vector in enumerate(root.iterfind(".//{*}OSV")):
        try:
            instants.append(parse_instant(_eof_text(vector, scale.upper()).rpartition("=")[2], scale))
            states.append([_eof_number(vector, name) for name in ("X", "Y", "Z", "VX", "VY", "VZ")])
        except ValueError as error:
            start = list(re.finditer(r"<(\w+:)?OSV[ >]", text))[number].start()
            raise InputError(f"in this state vector: {error}", path, text.count("\n", 0, start) + 1) from None
    if not instants:
        raise InputError("it has no state vectors (OSV)", path)
    frame = root.findtext(".//{*}Ref_Frame", "EARTH_FIXED").strip()
    frame = {"GEO_MEAN_2000": "EME2000", "MEAN_DATE": "MOD", "TRUE_DATE": "TOD"}.get(frame, frame)
    try:
        fixed = to_earth_fixed(frame, np.array(instants), np.array(states))
    except ValueError as error:
        raise InputError(str(error), path) from None
    return Stamps(np.array(instants, np.int64), scale), fixed, root.findtext(".//{*}Mission", "").strip()


def _eof_text(vector: ElementTree.Element, name: str) -> str:
    text = vector.findtext("{*}" + name)
    if not text:
        raise ValueError(f"{name} is missing")
    return text


def _eof_number(vector: ElementTree.Element, name: str) -> float:
    number, element = float(_eof_text(vector, name)), vector.find("{*}" + name)
    spelling = "" if element is None else element.get("unit", "m/s" if name[0] == "V" else "m")
    unit = parse_unit(spelling)
    if unit is None or UNITS[unit][0] != ("speed" if name[0] == "V" else "length"):
        raise ValueError(f"{name} cannot be in {spelling!r}")
    return number * UNITS[unit][1]
