import pytest

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_anchors
from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings, anchors_from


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


@pytest.mark.parametrize(
    "text",
    [
        "anchor,x,y,z\n1,0,1.5,2\n2,4,-1,0\nTotal,4,0.5,2\n",
        "x;y;z;anchor\n0;1,5;2;1\n4;-1;0;2\n;;;\n4;0,5;2;SUM:\n2;0,25;1;Average\n;;;\n",
        "anchor,x,y,z\n-,[cm],m,mm\n1,0,1.5,2000\n2,400,-1,0\n",
        "anchor,x,y,z\n,-,-,-\n1,0,1.5,2\n2,4,-1,0\n",
        "anchor,x,y,z,sigma_x,sigma_y,sigma_z\n1,0,1.5,2,0,0,0\n2,4,-1,0,0.02,0.03,\n",
        "anchor,x,y,z,lat,lon\n1,0,1.5,2,47.4,8.5\n2,4,-1,0,47.4,8.5\n",
    ],
)
def test_totals_units_and_further_columns_are_not_anchors(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert load_anchors(tmp_path / "a.csv") == {"1": (0, 1.5, 2), "2": (4, -1, 0)}


@pytest.mark.parametrize("header", ["anchor,x,y,z", "id,Longitude (deg),Latitude (deg),alt"])
@pytest.mark.parametrize(("east", "north"), [(8.5, 47.4), (-33.9, 151.2), (0.0, 51.5)])
def test_longitude_and_latitude_are_named(tmp_path, header, east, north):
    points = [(east, north, 0.0), (east + 1e-4, north, 2.0), (east, north + 7e-5, 2.0)]
    (tmp_path / "a.csv").write_text("\n".join([header, *(f"{k},{x},{y},{z}" for k, (x, y, z) in enumerate(points))]))
    with pytest.raises(InputError, match="longitude and latitude; give metres"):
        load_anchors(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"anchors\.positions.*longitude and latitude"):
        anchors_from(anchor_settings(dict(zip("abc", points, strict=True))))
