"""Why bytes make no sense: the wrong device, or the wrong baud rate."""

from __future__ import annotations

from uwb_imu_fusion.devices.registry import decoder_class
from uwb_imu_fusion.settings.hardware import DEVICES, MODELS

MIN_BYTES = 64  # fewer may be a greeting or a glitch
DIAGNOSED = 1 << 15  # bytes at most
MIN_FRAMES = 2  # one frame with an 8-bit checksum can be chance, unless there is little else
MIN_SHARE, LONE_SHARE = 0.05, 0.9  # of the bytes that are in good frames; some devices print mostly debugging text
MIN_LEAD = 10  # times as many such bytes as any other device has
BAUD_RATES = (115200, 921600, 9600, 57600, 230400, 460800, 38400, 19200)  # the most usual first
_TEXT = bytes(range(32, 127)) + b"\t\r\n"


def recognise(data: bytes) -> str | None:
    """The device that sends such bytes, if there is just one."""
    telling = {}
    for name in MODELS:
        decoder = decoder_class(name)()
        decoder.feed(data)
        decoder.finish()
        share = MIN_SHARE if decoder.frames >= MIN_FRAMES else LONE_SHARE
        if decoder.frames >= decoder.failures and decoder.telling > share * len(data):
            telling[name] = decoder.telling
    best = max(telling, key=telling.__getitem__, default=None)
    rivals = [name for name in telling if best and name != best and MIN_LEAD * telling[name] > telling[best]]
    return None if rivals else best


def quoted_text(data: bytes) -> str:
    """The end of the bytes in quotes if they are text, or else nothing."""
    is_text = len(data.translate(None, _TEXT)) < 0.02 * len(data) and data.strip()
    return repr(data.decode("ascii", "replace").strip()[-60:]) if is_text else ""


def explain(data: bytes, device: str, source: str, baud: int) -> str:
    """One line on bytes in which `device`'s decoder finds nothing. `baud` is 0 for a file or a socket."""
    if (other := recognise(data)) and other != device:
        kind = DEVICES[other].kind
        swapped = "" if kind == DEVICES[device].kind else f"; that is the {kind.upper()} driver's, so swap the ports"
        return f"wrong device: {source} sends {other} data, not {device}{swapped or f'; set the device to {other}'}"
    if sample := quoted_text(data):
        return f"wrong device or firmware: {source} sends text that is not {device}'s ({sample}); check the port"
    if not baud:
        return f"{source} holds no valid {device} data; check the device, and the baud rate at which it was sent"
    others = [str(rate) for rate in dict.fromkeys((DEVICES[device].baud, *BAUD_RATES)) if rate != baud]
    return (
        f"wrong baud rate, most likely: {source} sends bytes that are no {device} data at {baud} baud; "
        f"set the rate that the device uses, "
        f"such as {', '.join(others)}, or find it with 'uwb-imu decode --device auto'"
    )
