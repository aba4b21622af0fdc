"""The rank test, the bound, the advice and the coverage with time differences."""

from dataclasses import replace

import numpy as np
import pytest

from uwb_imu_fusion.observability import Observer
from uwb_imu_fusion.observability.coverage import rate_layout
from uwb_imu_fusion.observability.layout import dilution, lines_of_sight
from uwb_imu_fusion.observability.links import LinkLog
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.report.coverage import coverage_page, coverage_text
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.samples import DifferenceTable, Range, RangeTable, TimeDifference
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.simulation import Scenario, simulate

TDOA = Scenario(duration=25, imu_rate=100, range_rate=0, difference_rate=50)
BOX = TDOA.anchors


def tables(*links):
    """Each link is the one anchor of a range, or the two of a difference."""
    return (
        RangeTable.of(Range(0.0, "0", link, 1.0) for link in links if len(link) == 1),
        DifferenceTable.of(TimeDifference(0.0, "0", *link, 1.0) for link in links if len(link) == 2),
    )


@pytest.fixture(scope="module")
def hover():
    recording = simulate(replace(TDOA, flight="hover", duration=5, centre=(1.0, 0.5, 1.0)))
    return recording.imu, fuse(recording, observe=False).estimates


def assess(hover, *links):
    observer, (imu, estimates) = Observer(), hover
    for estimate in estimates:
        observer.add_estimate(estimate)
    observer.add_imu(imu)
    observer.add_radio(*tables(*links))
    return observer.assess()


@pytest.mark.parametrize(
    ("links", "rank"),
    [
        (["01", "12", "20"], 6),
        (["01", "12", "24"], 9),
        (["01", "24"], 6),
        (["01", "24", "36"], 9),
        (["01", "12", "0"], 9),
        (["01", "0", "1"], 6),
    ],
)
def test_a_position_takes_three_independent_distances(hover, links, rank):
    last = assess(hover, *links)
    assert (last.rank, last.conditions["C1"].met, last.observable["position"]) == (rank, rank == 9, rank == 9)
    assert ("fewer than three independent" in last.advice) == (rank < 9)


def test_a_radio_that_changes_to_ranges_is_followed():
    log, shares = LinkLog(20.0), []
    for stamp, link in ((0.0, "01"), (10.0, "0"), (25.0, "0")):
        log.add(stamp, *tables(link))
        log.close(stamp)
        shares.append(log.difference_share)
    assert shares == [1.0, 0.5, 0.0]


def test_a_lively_flight_shows_everything_and_its_results_say_what_was_proved_for_ranges(tmp_path):
    log = fuse(simulate(TDOA))
    last = log.assessments[-1]
    assert (last.difference_share, last.healthy) == (1.0, True) and all(last.observable.values())
    assert all("derived for ranges only" in condition.description for condition in last.conditions.values())
    write_results(tmp_path, log, Settings())
    page = (tmp_path / "report.html").read_text()
    assert "s, of time differences." in page and "Common range bias" not in page


def test_outside_the_hull_differences_fail_where_ranges_do_not():
    outside = replace(TDOA, flight="hover", duration=8, centre=(16.0, 0.0, 1.5))
    last = fuse(simulate(outside)).assessments[-1]
    assert not last.observable["position"] and "outside their hull" in last.advice
    assert fuse(simulate(replace(outside, range_rate=50))).assessments[-1].observable["position"]


@pytest.mark.parametrize("first", [[0] * 7, range(7)], ids=["star", "chain"])
def test_the_dilution_is_that_of_correlated_differences_with_any_pairs(first):
    anchors, point = np.array(list(BOX.values())), np.array([5.0, 2.0, 1.0])
    pairing = np.eye(8)[1:] - np.eye(8)[list(first)]
    rows = pairing @ lines_of_sight(anchors, point)
    x, y, z = np.linalg.inv(rows.T @ np.linalg.solve(pairing @ pairing.T, rows)).diagonal()
    assert dilution(anchors, point, differences=True) == pytest.approx((np.sqrt(x + y), np.sqrt(z)), rel=1e-4)


def test_coverage_shows_the_surroundings_and_counts_the_anchors():
    rated = rate_layout(BOX, differences=True)
    assert not rated.findings and rated.x[0] < -6.0
    assert rated.horizontal[0, 0] > 5.0 * np.median(rated.horizontal[rated.inside])
    assert all("fail quickly outside" in text for text in (coverage_text(rated).plain, coverage_page(rated)))
    four = {name: BOX[name] for name in "0356"}
    assert rate_layout(four, differences=True).findings[0].startswith("too few")
    assert not rate_layout(four).findings and not rate_layout(four).caution
