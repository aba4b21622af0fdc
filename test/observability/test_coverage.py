import itertools

import numpy as np
import pytest

from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.observability.coverage import rate_layout
from uwb_imu_fusion.observability.layout import dilution

SQUARE = list(itertools.product((0, 8), repeat=2))
LAYOUTS = {
    "good": [(x, y, z) for x, y in SQUARE for z in (0, 3)],
    "collinear": [(x, 2 * x, 1) for x in range(4)],
    "coplanar": [(x, y, 4) for x, y in SQUARE],
    "weak height": [(x, y, z) for (x, y), z in zip(SQUARE, (0.8, 1.4, 1.4, 0.8), strict=True)],
}


def coverage(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["coverage", *map(str, arguments)])
    return ended.value.code, *capsys.readouterr()


def test_dilution_at_the_centre_of_an_octahedron():
    assert dilution(np.vstack([np.eye(3), -np.eye(3)]), np.zeros(3)) == pytest.approx((1.0, 0.5**0.5), rel=1e-5)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_command_names_a_layout_and_maps_it(name, tmp_path, capsys):
    rows = [f"<b{number}>,{x},{y},{z}" for number, (x, y, z) in enumerate(LAYOUTS[name])]
    (tmp_path / "anchors.csv").write_text("\n".join(["anchor,x,y,z", *rows]))
    code, text, _ = coverage(capsys, "--anchors", tmp_path / "anchors.csv", "--out", tmp_path / "out")
    page = (tmp_path / "out/coverage.html").read_text()
    assert code == 0 and "Vertical" in text
    for result in (text, page):
        assert [known for known in LAYOUTS if f"{known}:" in result] == [name]
    assert "&lt;b0&gt;" in page and "<b0>" not in page


def test_flying_close_under_a_ceiling_of_anchors_weakens_the_height():
    anchors = dict(zip("abcd", LAYOUTS["coplanar"], strict=True))
    assert [line.split(":")[0] for line in rate_layout(anchors, 3.5).findings] == ["coplanar", "weak height"]


def test_one_anchor_is_no_layout():
    assert rate_layout({"a": (0, 0, 1)}).findings[0].startswith("collinear")


def test_no_anchors_is_one_line(capsys):
    assert coverage(capsys) == (1, "", "error: there are no anchors to rate; give --anchors FILE\n")
