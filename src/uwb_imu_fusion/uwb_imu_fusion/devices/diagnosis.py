"""Why bytes make no sense: the wrong device, or the wrong baud rate."""

from __future__ import annotations

from uwb_imu_fusion.devices.registry import decoder_class
from uwb_imu_fusion.settings.hardware import DEVICES

MIN_BYTES = 64  # fewer may be a greeting or a glitch
MIN_FRAMES = 2  # one frame with an 8-bit checksum can be chance
BAUD_RATES = (9600, 57600, 115200, 230400, 460800, 921600)
_TEXT = bytes(range(32, 127)) + b"\t\r\n"


def recognise(data: bytes, other_than: str) -> str | None:
    """The device that sends such bytes, if there is one."""
    frames = {}
    for name in DEVICES:
        decoder = decoder_class(name)()
        decoder.feed(data)
        decoder.finish()
        if name != other_than and decoder.frames >= max(MIN_FRAMES, decoder.failures):
            frames[name] = decoder.frames
    return max(frames, key=frames.__getitem__, default=None)


def explain(data: bytes, device: str, source: str, baud: int) -> str:
    """One line on bytes in which `device`'s decoder finds nothing. `baud` is 0 for a file or a socket."""
    if other := recognise(data, device):
        kind = DEVICES[other].kind
        swapped = "" if kind == DEVICES[device].kind else f"; that is the {kind.upper()} driver's, so swap the ports"
        return f"wrong device: {source} sends {other} data, not {device}{swapped or f'; set the device to {other}'}"
    if len(data.translate(None, _TEXT)) < 0.02 * len(data):
        sample = data.decode("ascii", "replace").strip()[-60:]
        return f"wrong device or firmware: {source} sends text that is not {device}'s ({sample!r}); check the port"
    if not baud:
        return f"{source} holds no valid {device} data; check the device, and the baud rate at which it was sent"
    others = [str(rate) for rate in dict.fromkeys((DEVICES[device].baud, *BAUD_RATES)) if rate != baud]
    return (
        f"wrong baud rate, most likely: {source} sends bytes that are no {device} data at {baud} baud; "
        f"set the rate that the device uses, such as {', '.join(others)}"
    )
