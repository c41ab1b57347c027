"""The serial ports of this computer."""

from serial.tools.list_ports import comports

from starkeel_hil.errors import TargetError

_MICROPYTHON_VENDOR = 0xF055


def usb_ports() -> list[tuple[str, str, bool]]:
    """Each one's device, its description, and whether it calls itself MicroPython."""
    found = sorted(comports(), key=lambda port: port.device)
    return [
        (port.device, port.description, port.vid == _MICROPYTHON_VENDOR)
        for port in found
        if port.vid is not None
    ]


def the_only_board() -> str:
    boards = [device for device, _, is_board in usb_ports() if is_board]
    if len(boards) != 1:
        found = (
            f"there are several boards ({', '.join(boards)})" if boards else "no MicroPython board is on USB"
        )
        raise TargetError(f"{found}; name the port. `starkeel doctor` lists them")
    return boards[0]
