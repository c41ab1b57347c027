"""calibration.json: a gyro's calibration, written by one job and taken as the prior of another."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from starkeel.errors import InputError
from starkeel.files.text import read_text
from starkeel.units import BIAS, S_INDEX, Floats

FORMAT = "starkeel-calibration"
VERSION = 1
FILE_NAME = "calibration.json"


def calibration_fields(estimate: Floats, sigma: Floats) -> dict[str, Any]:
    return {
        "bias_rad_s": estimate[BIAS].tolist(),
        "bias_rad_s_sigma": sigma[BIAS].tolist(),
        "s_matrix": estimate[S_INDEX].tolist(),
        "s_matrix_sigma": sigma[S_INDEX].tolist(),
    }


def write_calibration(path: Path, estimate: Floats, sigma: Floats) -> None:
    fields = {"format": FORMAT, "version": VERSION} | calibration_fields(estimate, sigma)
    path.write_text(json.dumps(fields, indent=2) + "\n", encoding="utf-8")


def read_calibration(path: Path) -> tuple[Floats, Floats]:
    """The twelve estimates and their sigmas."""
    try:
        fields = json.loads(read_text(path, 1_000_000))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", path, error.lineno) from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"not a {FILE_NAME} from `starkeel calibrate` or `starkeel run`", path)
    if fields.get("version") != VERSION:
        raise InputError(
            f"its format is version {fields.get('version')!r}, and this release reads version {VERSION}", path
        )
    estimate, sigma = np.zeros(12), np.zeros(12)
    for name, places in (("bias_rad_s", np.arange(3)), ("s_matrix", S_INDEX)):
        for key, numbers, low, high in ((name, estimate, -0.3, 0.3), (f"{name}_sigma", sigma, 1e-15, 1.0)):
            try:
                found = np.array(fields.get(key), float)
            except (TypeError, ValueError):
                found = np.zeros(0)
            if found.shape != places.shape or not np.all((low <= found) & (found <= high)):
                raise InputError(
                    f"{key} must be {' by '.join(map(str, places.shape))} numbers from {low:g} to {high:g}",
                    path,
                )
            numbers[places] = found
    return estimate, sigma
