"""The error for anything that the user can put right."""

from pathlib import Path


class InputError(Exception):
    """A bad file, scenario or option. The command exits with status 2."""

    def __init__(self, cause: str, path: Path | str | None = None, line: int | None = None) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}:{line}: "
        super().__init__(place + cause)
