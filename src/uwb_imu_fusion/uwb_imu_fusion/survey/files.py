"""Reading a recording that has no anchors yet, and the files that a survey leaves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.offline.constants import as_priors
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.anchors import Unsurveyed
from uwb_imu_fusion.recordings.bags.files import bag_files
from uwb_imu_fusion.recordings.bags.reading import read_bag
from uwb_imu_fusion.recordings.folder import find_file, read_folder
from uwb_imu_fusion.results.files import field_parameters
from uwb_imu_fusion.samples import Anchors
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import dump_parameters, flatten
from uwb_imu_fusion.survey.outcome import Survey
from uwb_imu_fusion.survey.page import survey_page
from uwb_imu_fusion.textfiles import write_atomically

ANCHORS, CALIBRATION, REPORT = "anchors.csv", "calibration.yaml", "report.html"

_HEADER = ("anchor", "x", "y", "z", "sigma_x", "sigma_y", "sigma_z")
_CALIBRATION_TITLE = "# The calibration that was found with the anchors; pass it to --config after your other files.\n"
_CALIBRATED = ("lever_arm.", "time_offset.", "uwb.bias", "uwb.anchor_biases")


def load_walk(
    path: Path, ids: Iterable[str], settings: Settings, progress: Callable[[float], None] | None
) -> Recording:
    """Any anchors that the recording lists are passed over. Numbered ones are spelt as `ids` spell them."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    path = path.parent if path.name == "metadata.yaml" else path
    anchors = Unsurveyed(dict.fromkeys(ids, (math.nan,) * 3))
    if bag_files(path) and not (path.is_dir() and find_file(path, "imu.csv")):
        return read_bag(path, settings, anchors, None, progress)
    return read_folder(path, None, anchors)


def check_out_dir(out_dir: Path, inputs: Iterable[Path | None]) -> None:
    """The only anchors.csv that may be replaced is that of an earlier survey, and not while it is an input."""
    target = out_dir / ANCHORS
    if target.is_file():
        surveyed = target.read_bytes().startswith(",".join(_HEADER).encode())
        if not surveyed or any(path and path.exists() and path.samefile(target) for path in inputs):
            raise InputError(f"the result would replace your {target}; give another folder to --out")
    out_dir.mkdir(parents=True, exist_ok=True)


def write_survey(out_dir: Path, found: Survey, settings: Settings, warnings: Sequence[str]) -> list[str]:
    """Returns the files' names. Undetermined anchors are written as comments, so that nothing flies by them."""
    lines = [_line(_HEADER)]
    for name, point, sigma in zip(found.names, found.points, found.sigmas, strict=True):
        row = _line([name, *(_number(round(value, 3)) for value in (*point.tolist(), *sigma.tolist()))])
        lines.append(f"# undetermined: {row}" if name in found.undetermined else row)
    files = {ANCHORS: "".join(lines), REPORT: survey_page(found, warnings)}
    if found.calibration:
        values = flatten(as_priors(settings, found.calibration))
        chosen = {name: value for name, value in values.items() if name.startswith(_CALIBRATED)}
        files[CALIBRATION] = _CALIBRATION_TITLE + dump_parameters(chosen | field_parameters(found.magnetic_field))
    write_atomically({out_dir / name: text for name, text in files.items()})
    if CALIBRATION not in files and _is_calibration(out_dir / CALIBRATION):  # an earlier survey's, of other anchors
        (out_dir / CALIBRATION).unlink()
    return list(files)


def write_corrected(anchors: Anchors, original: Path | None, out_dir: Path) -> Path:
    """Beside the user's file, or among the results if there is none or that fails. No file is replaced."""
    text = "".join([_line(_HEADER[:4]), *(_line([name, *map(_number, at)]) for name, at in anchors.items())])
    original = original or out_dir / ANCHORS
    paths = (original.with_name(f"{original.stem}.corrected{n if n > 1 else ''}.csv") for n in itertools.count(1))
    path = next(path for path in paths if not path.exists() or (path.is_file() and path.read_bytes() == text.encode()))
    try:
        write_atomically({path: text})
    except InputError:
        if path.parent == out_dir:
            raise
        return write_corrected(anchors, out_dir / original.name, out_dir)
    return path


def _is_calibration(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(_CALIBRATION_TITLE.encode())


def _number(value: float) -> str:
    return f"{value + 0.0:.12g}" if math.isfinite(value) else ""


def _line(cells: Sequence[str]) -> str:
    quoted = ('"' + cell.replace('"', '""') + '"' if set(cell) & set(',"#') else cell for cell in cells)
    return ",".join(quoted) + "\n"
