"""The one place where files become text and text becomes files."""

from __future__ import annotations

import codecs
import os
import re
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

import yaml

from uwb_imu_fusion.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",  # the byte-order mark, which joined files hold in the middle too
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# Digits in groups of three, then perhaps decimals after a different mark: 1,700,000.25 or 1.700.000,25.
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,. '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")


def read_text(path: Path) -> str:
    """The text of a file in any usual encoding, with plain line ends."""
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    text = text.rstrip("\0\x1a")  # left by a power cut, and by DOS tools
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text (from a spreadsheet, as CSV)")
    if not text.isascii():
        for odd, plain in _LOOK_ALIKES.items():
            text = text.replace(odd, plain)
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    start = data[:256]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Digits and ASCII names are the same in every legacy code page; only accented letters could differ.
        return _NOT_UTF8.sub(
            lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="backslashreplace"),
            data.decode(errors="surrogateescape"),
        )


def parse_number(text: str) -> float:
    """Read a number with a decimal point or comma. A lone mark is decimal. Raises ValueError."""
    text = text.strip()
    if "_" in text:  # which float() would skip
        raise ValueError(text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            raise
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")


def read_yaml(path: Path) -> yaml.Node | None:
    """A YAML file's tree, None if it is empty. Its scalars stay text, so that ids such as 007 survive."""
    try:
        node: yaml.Node | None = yaml.compose(read_text(path).expandtabs(8), yaml.SafeLoader)
        _visit(node)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply, or an alias in it refers to itself") from None
    except UnicodeEncodeError as error:
        raise InputError(f"{path}: {error.object!r} holds an escape that is no character") from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML ({error.problem}); check this line and those above") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} holds control characters; save it as plain text") from error
    return node


def _visit(item: object) -> None:
    """Raises now what walking the tree, or writing its text, would raise later."""
    value = item.value if isinstance(item, yaml.Node) else item
    if isinstance(value, str):
        value.encode()
    elif isinstance(value, (list, tuple)):
        for child in value:
            _visit(child)


def line_of(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def write_atomically(files: Mapping[Path, str | Iterable[str]]) -> None:
    """Write texts, each whole or in pieces. No file is replaced until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in files.items():
            if path.is_dir():
                raise InputError(f"cannot write {path}: a folder has that name")
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
            with draft.open("x", encoding="utf-8", newline="\n") as file:
                drafts[path] = draft
                file.writelines([text] if isinstance(text, str) else text)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except FileExistsError as error:
        raise InputError(f"cannot write {path}: {error.filename} is a file, not a folder") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
