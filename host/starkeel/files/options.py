"""What the user can say about a file that the file itself leaves open."""

from dataclasses import dataclass

from starkeel.errors import InputError
from starkeel.files.quantities import units_of
from starkeel.timescales import SCALES


@dataclass(frozen=True)
class FileOptions:
    time_scale: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    """dmy or mdy"""
    gyro_unit: str | None = None
    """It overrules the file's own."""
    length_unit: str | None = None
    quaternion_order: str | None = None
    """wxyz or xyzw"""
    satellite: str | None = None

    def __post_init__(self) -> None:
        choices = {
            "time_scale": SCALES,
            "time_unit": units_of("time"),
            "date_order": ("dmy", "mdy"),
            "gyro_unit": units_of("rate", "angle"),
            "length_unit": units_of("length"),
            "quaternion_order": ("wxyz", "xyzw"),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"--{name.replace('_', '-')} must be one of {', '.join(allowed)}")
