import pytest

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_anchors


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "anchor,x,y,z\n007,0,1.5,2\n0x1A,4,-1,0\n"),
        ("a.txt", "ID;Z (m);X (m);Y (m)\n007;2;0;1,5\n0x1A;0;4;\N{MINUS SIGN}1\n"),
        ("a.yaml", "anchors:\n  007: [0, 1.5, 2]\n  0x1A: {x: 4, y: -1, z: 0}\n"),
        ("a.YML", "007: [0, 1.5, 2]\n0x1A: [4, -1, 0]\n"),
        ("a.yaml", "anchors:\n- {id: 007, position: [0, 1.5, 2]}\n- {id: 0x1A, x: 4, y: -1, z: 0}\n"),
    ],
)
def test_each_form_gives_the_same_anchors(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    assert load_anchors(tmp_path / name) == {"007": (0, 1.5, 2), "0x1A": (4, -1, 0)}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "anchor,x,y,z\n1,0,0,0\n\n1,4,0,0\n", "a.csv, line 4: anchor 1 is repeated from line 2"),
        ("a.yaml", "1: [0, 0, 0]\n1: [4, 0, 0]\n", "a.yaml, line 2: anchor 1 is repeated from line 1"),
        ("a.csv", "anchor,x,y,z\n1,0,0,0\n2,4,,0\n", "line 3: anchor 2 needs three numbers"),
        ("a.csv", "anchor,x,y,z\n1,0,0,0\n2,4,0\n", "last line: an anchor needs"),
        ("a.csv", "anchor,x,y,z\n,0,0,0\n", "line 2: this anchor has no id"),
        ("a.csv", "1,0,0,0\n2,4,0,0\n", "the header should read anchor,x,y,z"),
        ("a.yaml", "1: [0, 0]\n", "line 1: anchor 1 needs three numbers"),
        ("a.yaml", "anchors:\n", "lists no anchors"),
    ],
)
def test_a_faulty_survey_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_anchors(tmp_path / name)
