"""A coarse search for a time offset that is too large for the filter to follow.

A range's second derivative is the antenna's acceleration along the line of sight. The IMU gives that acceleration but
for the heading and the lever arm, in which it is linear. So each offset of a grid costs a small regression.
A time difference is the difference of two ranges, so it has the difference of their lines of sight.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, minimum_filter1d

from uwb_imu_fusion.estimation.checks.arrivals import SCATTER
from uwb_imu_fusion.estimation.sources.differences import IMPOSSIBLE
from uwb_imu_fusion.offline.levelling import STEP, blurred, level_motion, rate, resampled
from uwb_imu_fusion.offline.passes import Pass
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.samples import IMU_STAMP, Array
from uwb_imu_fusion.settings.estimation import EstimatorSettings, ImuSettings

REACH = 5.2  # s
BLURS = (0.25, 0.6)  # s; brisk motion shows under the first, and slow motion in noisy ranges under the second
PIECE = 15.0  # s in which the gyro's heading does not drift
MAX_PIECES = 40  # the liveliest are used
SHORTEST = 8.0  # s of ranges that every offset must explain
MAX_SILENCE = 0.6  # s between a link's ranges, beyond which they show no acceleration
ARM_SIGMA = 0.2  # m
CLEAR, CLEAR_SHARE = 8.0, 0.04  # log odds, and share of the best one's, by which an offset must beat the given one
MAX_READING = 100.0  # m/s^2 or rad/s
MAX_GAP = 0.5  # s without IMU samples, across which the attitude cannot be followed
ARRIVAL_ROUNDS = 30
APART = 1.0  # s; the width of one valley


class Found(NamedTuple):
    offset: float  # s
    moved: bool  # from the given one
    remarks: list[str]


class _Link(NamedTuple):
    tag: str
    distance: Array  # m, at each time of the grid
    sight: Array  # its gradient: for a range, unit vectors from the anchor to the drone
    heard: Array  # 1 where there are ranges, else 0


def search_offset(stretch: Recording, settings: EstimatorSettings) -> Found:
    """The given offset stands unless another is clearly better."""
    given = settings.time_offset.initial
    offsets, misfits = _landscape(stretch, settings)
    remarks = []
    if not len(offsets) or offsets[-1] < REACH - STEP:
        extent = f"sought only within {offsets[-1]:.1f} s" if len(offsets) else "not sought"
        remarks.append(f"a large time offset was {extent}; record for {SHORTEST + 2 * REACH:.0f} s without a gap")
    if not len(offsets):
        return Found(given, False, remarks)
    margin = CLEAR - CLEAR_SHARE * misfits.min()
    valleys = offsets[(misfits == minimum_filter1d(misfits, round(APART / STEP))) & (misfits < misfits.min() + margin)]
    best, *rivals = sorted(valleys.tolist(), key=lambda offset: abs(offset - given))
    moved = bool(np.interp(given, offsets, misfits) > misfits.min() + margin)
    if moved and rivals:
        remarks.append(
            f"a time offset near {rivals[0]:+.1f} s fits about as well; fly less regularly, and more briskly"
        )
    return Found(best if moved else given, moved, remarks)


def _landscape(stretch: Recording, settings: EstimatorSettings) -> tuple[Array, Array]:
    """Offsets, and the negative log likelihood of each, from the runs of IMU samples that allow the widest search."""
    limits = MAX_READING / np.repeat([settings.imu.accel_scale, settings.imu.gyro_scale], 3)
    imu = stretch.imu[(np.abs(stretch.imu[:, 1:]) < limits).all(axis=1)]
    runs = np.split(imu, np.flatnonzero(np.diff(imu[:, IMU_STAMP]) > MAX_GAP) + 1) if len(imu) else []
    grids = [np.arange(run[0, IMU_STAMP], run[-1, IMU_STAMP], STEP) for run in runs]
    spare = [int((len(times) - SHORTEST / STEP) / 2) for times in grids]
    reach = min(round(REACH / STEP), max(spare, default=0))
    if reach < 1:
        return np.zeros(0), np.zeros(0)
    track = _rough_track(stretch, settings)
    misfits = np.zeros(2 * reach + 1)
    for run, times, room in zip(runs, grids, spare, strict=True):
        if room >= reach and len(track):
            position = resampled(times + settings.time_offset.initial, track[:, 0], track[:, 1:])
            misfits += _misfits(replace(stretch, imu=run), settings.imu, times, position, reach)
    return np.arange(-reach, reach + 1, dtype=np.float64) * STEP, misfits


def _misfits(stretch: Recording, units: ImuSettings, times: Array, position: Array, reach: int) -> Array:
    """For each shift of up to `reach` steps either way."""
    shifts = np.arange(-reach, reach + 1)
    attitude, acceleration = level_motion(stretch.imu, times, units)
    links = [*_links(stretch, times, position), *_pairs(stretch, times, position)]
    pieces = np.array_split(
        np.arange(reach, len(times) - reach), max(1, round((len(times) - 2 * reach) * STEP / PIECE))
    )
    pieces.sort(key=lambda piece: -blurred(acceleration[piece], BLURS[0]).std(axis=0).sum())
    misfits = np.zeros(len(shifts))
    for blur in BLURS if links else ():
        # The antenna's acceleration is [acceleration, attitude''] @ [1, lever arm].
        motion = np.dstack([blurred(acceleration, blur), ARM_SIGMA * rate(rate(blurred(attitude, blur)))])
        velocity = rate(blurred(position, blur))
        seen = [_along_sight(link, velocity, blur) for link in links]
        stride = round(blur / STEP * 0.8)  # blurred signals need fewer samples
        for piece in (whole[::stride] for whole in pieces[:MAX_PIECES]):
            shifted = motion[piece + shifts[:, None]]
            for tag in dict.fromkeys(link.tag for link in links):
                own = [
                    (link.sight[piece], *(x[piece] for x in values))
                    for link, values in zip(links, seen, strict=True)
                    if link.tag == tag
                ]
                misfits += _misfit(shifted, *map(np.array, zip(*own, strict=True)))
    return misfits / len(BLURS)


def _rough_track(stretch: Recording, settings: EstimatorSettings) -> Array:
    """Rows of stamp and position. The ranges hold them well enough for lines of sight, whatever the offset."""
    run = Pass(stretch, settings)
    track: Array = np.concatenate([np.column_stack([part["stamp"], part["position"]]) for part in run.motions()])
    return track[:0] if "imu_units" in run.estimate().warnings else track  # such an IMU fits some offset by chance


def _links(stretch: Recording, times: Array, position: Array) -> Iterator[_Link]:
    ranges = stretch.ranges
    usable = ranges.rows[(ranges.rows["distance"] > 0) & (ranges.rows["distance"] < 1e3)]
    for tag, anchor in np.unique(usable[["tag", "anchor"]]).tolist():
        rows = usable[(usable["tag"] == tag) & (usable["anchor"] == anchor)]
        if ranges.anchors[anchor] in stretch.anchors:
            yield _Link(
                ranges.tags[tag],
                np.interp(times, rows["stamp"], median_filter(rows["distance"], 5, mode="nearest")),
                _unit(blurred(position, BLURS[0]) - stretch.anchors[ranges.anchors[anchor]]),
                _heard(rows["stamp"], times),
            )


def _pairs(stretch: Recording, times: Array, position: Array) -> Iterator[_Link]:
    """The pairs that are compared most often. One pair may be too rare to follow, so each draws on all the others."""
    table = stretch.differences
    places = np.array([stretch.anchors.get(name, (np.nan,) * 3) for name in table.anchors]).reshape(-1, 3)
    rows = table.rows[(table.rows["stamp"] >= times[0]) & (table.rows["stamp"] <= times[-1])]
    baselines = np.linalg.norm(places[rows["anchor_a"]] - places[rows["anchor_b"]], axis=1)
    rows = rows[(np.abs(rows["difference"]) < baselines + IMPOSSIBLE) & (baselines > 0)]
    for tag in np.unique(rows["tag"]).tolist():
        own = rows[rows["tag"] == tag]
        anchors, ends = np.unique(np.stack([own["anchor_a"], own["anchor_b"]]), return_inverse=True)
        ends, lines = ends.reshape(2, -1), blurred(position, BLURS[0]) - places[anchors][:, None]
        ticks = np.rint((own["stamp"] - times[0]) / STEP).astype(int)
        distances = _arrivals(np.linalg.norm(lines, axis=2).T, ticks, ends, own["difference"])
        heard = [_heard(own["stamp"][(ends == k).any(axis=0)], times) for k in range(len(anchors))]
        pairs, counts = np.unique(np.sort(ends, axis=0), axis=1, return_counts=True)
        for a, b in pairs.T[np.argsort(-counts, kind="stable")[: 2 * len(anchors)]].tolist():
            sight = _unit(lines[b]) - _unit(lines[a])
            yield _Link(table.tags[tag], distances[:, b] - distances[:, a], sight, heard[a] * heard[b])


def _arrivals(distances: Array, ticks: NDArray[np.intp], ends: NDArray[np.intp], differences: Array) -> Array:
    """Bend `distances`, with a column for each anchor, until the differences between their `ends` fit them."""
    cells = (ticks * distances.shape[1] + ends).ravel()

    def spread(at_a: Array, at_b: Array) -> Array:
        sums = np.bincount(cells, np.concatenate([at_a, at_b]), distances.size).astype(float)
        return blurred(sums.reshape(distances.shape), BLURS[0] / 2)

    for _ in range(ARRIVAL_ROUNDS):
        miss = differences - distances[ticks, ends[1]] + distances[ticks, ends[0]]
        weight = 1.0 / np.maximum(np.abs(miss), SCATTER)  # which leads to the median
        distances = distances + 0.6 * spread(-weight * miss, weight * miss) / (spread(weight, weight) + 1e-2)
    return distances


def _unit(lines: Array) -> Array:
    units: Array = lines / (np.linalg.norm(lines, axis=1, keepdims=True) + 1e-9)
    return units


def _heard(stamps: Array, times: Array) -> Array:
    silence = np.diff(np.concatenate([[-np.inf], stamps, [np.inf]]))[np.searchsorted(stamps, times)]
    heard: Array = (silence < MAX_SILENCE).astype(float)
    return heard


def _along_sight(link: _Link, velocity: Array, blur: float) -> tuple[Array, Array]:
    """The acceleration along a link, and a weight that is low where it is noisy or unheard."""
    curving = (rate(blurred(link.sight, blur)) * velocity).sum(axis=1)
    distance = blurred(link.distance, blur)
    roughness = blurred((link.distance - blurred(link.distance, BLURS[0] / 2)) ** 2, 2 * blur)
    weight = (blurred(link.heard, blur) > 0.9) / (roughness + roughness.mean() + 1e-6)
    return rate(rate(distance)) - curving, weight


def _misfit(motion: Array, sight: Array, seen: Array, weight: Array) -> Array:
    """For each shift of `motion`, how badly it explains what one tag's links have `seen` in one piece."""
    count = (weight > 0).sum() / 3  # independent values
    if count < 20:
        return np.zeros(len(motion))
    # The heading's cosine and sine multiply the first two of these, and nothing the third.
    x, y, z, nil = *np.moveaxis(sight, 2, 0), np.zeros(seen.shape)
    axes = np.array([[x, y, nil], [y, -x, nil], [nil, nil, z]])
    weight = weight / weight.sum()
    squares = np.einsum("ailt,bjlt,lt->taibj", axes, axes, weight)
    products = np.einsum("ailt,lt->tai", axes, weight * seen)
    pairs = np.einsum("stip,stjq->spqtij", motion, motion)
    normal = np.einsum("spqtij,taibj->sapbq", pairs, squares, optimize=True).reshape(len(motion), 12, 12)
    right = np.einsum("stip,tai->sap", motion, products, optimize=True).reshape(len(motion), 12, 1)
    total = (weight * seen**2).sum() + 1e-12
    fitted = np.linalg.solve(normal + total / count * np.eye(12), right)
    misfits: Array = 0.5 * count * np.log1p(-(right * fitted).sum(axis=(1, 2)) / total)
    return misfits
