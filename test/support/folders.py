"""A recording's CSV files, and the edits that people and spreadsheets make to them."""

import numpy as np

from uwb_imu_fusion.simulation import Scenario, simulate

RECORDING = simulate(Scenario(duration=2, rest=0))


def edit(path, change):
    path.write_bytes(change(path.read_text()).encode())


def each_line(change):
    return lambda text: "\n".join(map(change, text.splitlines()))


def set_line(number, line):
    return lambda text: "\n".join(line if at == number else old for at, old in enumerate(text.splitlines(), 1))


def scale_column(path, column, factor, title=None):
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    header[column] = title or header[column]
    for row in rows:
        row[column] = repr(float(row[column]) * factor)
    path.write_text("\n".join(map(",".join, [header, *rows])))


def assert_same(loaded, recording=RECORDING):
    assert np.abs(loaded.imu - recording.imu).max() < 2e-6
    assert np.abs(loaded.truth - recording.truth).max() < 2e-6
    assert loaded.anchors == recording.anchors
    assert [r[1:3] for r in loaded.ranges.to_ranges()] == [r[1:3] for r in recording.ranges.to_ranges()]
    for name in ("stamp", "distance", "rx_power", "fp_power"):
        np.testing.assert_allclose(loaded.ranges.rows[name], recording.ranges.rows[name], rtol=0, atol=1e-5)
