"""What the user can say about a file that the file itself leaves open."""

from dataclasses import dataclass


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
