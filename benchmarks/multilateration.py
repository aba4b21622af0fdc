"""The baseline that ignores the IMU: a robust fix every quarter second from each anchor's newest range."""

import numpy as np
from scipy.optimize import least_squares

PERIOD, MAX_AGE = 0.25, 0.5  # s


def plain_arrays(recording):
    """IMU rows with rising stamps; rows of stamp, anchor number and range, by stamp; and the anchors' positions."""
    imu, rows = recording.imu, recording.ranges.rows
    imu = imu[np.r_[True, imu[1:, 0] > np.maximum.accumulate(imu[:-1, 0])]]
    numbers = {name: number for number, name in enumerate(recording.anchors)}
    anchor = np.array([numbers.get(name, -1) for name in recording.ranges.anchors])[rows["anchor"]]
    ranges = np.column_stack([rows["stamp"], anchor, rows["distance"]])[(rows["distance"] > 0) & (anchor >= 0)]
    return imu, ranges[np.argsort(ranges[:, 0], kind="stable")], np.array(list(recording.anchors.values()))


def fix(ranges, anchors, start=None):
    """Without a start, both sides of the anchors' mean height are tried."""
    points = anchors[ranges[:, 1].astype(int)]
    starts = [start] if start is not None else [anchors.mean(0) + np.array([0.1, 0.1, z]) for z in (-1, 1)]
    fits = [
        least_squares(lambda p: np.linalg.norm(points - p, axis=1) - ranges[:, 2], x, loss="soft_l1", f_scale=0.1)
        for x in starts
    ]
    return min(fits, key=lambda fit: fit.cost).x


def track(recording):
    """Rows of stamp, x, y, z."""
    _, ranges, anchors = plain_arrays(recording)
    newest, rows, position, due = {}, [], None, -np.inf
    for row in ranges:
        newest[row[1]] = row
        if row[0] < due:
            continue
        fresh = np.array([other for other in newest.values() if row[0] - other[0] < MAX_AGE])
        if len(fresh) >= 4:
            position, due = fix(fresh, anchors, position), row[0] + PERIOD
            rows.append([row[0], *position])
    return np.array(rows).reshape(-1, 4)
