"""What the files and the terminal say of readiness and the aids."""

import json
import re

import numpy as np
import pytest

from support.judging import Story
from support.reports import report_in
from uwb_imu_fusion.estimate import AidStatus
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.results.terminal import flight_lines, readiness_line


def results(folder, story):
    write_results(folder, story.log, story.settings)
    rows = (folder / "readiness.csv").read_text().splitlines()
    return rows, json.loads((folder / "summary.json").read_text()), report_in(folder)


def land(story):
    story.airborne = False
    story.run(5)


def test_a_stop_in_the_air_is_told_with_its_time_and_cause(tmp_path):
    story = Story.flying()
    story.run(2, warnings=["unstable"])
    story.run(3)
    story.run(5, known=False)
    land(story)
    rows, summary, page = results(tmp_path, story)
    assert rows == [
        "t,ready,horizontal,height,heading,reasons",
        "1000.000000,0,0,0,0,settling",
        "1002.000000,1,1,1,1,",
        "1010.000000,0,0,0,0,unstable",
        "1012.000000,0,0,0,0,settling",
        "1012.500000,1,1,1,1,",
        "1015.000000,1,1,1,0,heading",
        "1020.000000,1,1,1,0,settling",
        "1020.500000,1,1,1,1,",
    ]
    found = summary["readiness"]
    assert not found["flyable"] and found["flights"] == [pytest.approx([5.0, 21.9])] and found["first_ready"] == 2.0
    assert found["shares"]["feed"] == pytest.approx(1 - 2.5 / 16.9)
    lapses = [(lapse["what"], lapse["start"], lapse["end"], *lapse["reasons"]) for lapse in found["lapses"]]
    assert lapses == [("feed", 10.0, 12.5, "unstable"), ("heading", 15.0, 20.5, "heading")]
    answer, stop, _ = flight_lines(story.log)
    assert "No: poses were fed for 85.2% of the time from take-off at 5.0 s" in answer
    assert stop == "  10.0 to 12.5 s, no poses: <unstable> is wrong"
    first_screen = page.partition("<h2>")[0]
    assert found["answer"] in first_screen and "&lt;unstable&gt; is wrong" in first_screen


def test_what_happens_on_the_ground_or_to_a_part_not_needed_spoils_no_flight(tmp_path):
    story = Story.flying(**{"readiness.needs": ("horizontal", "heading")})
    story.run(5, height=1.0)
    land(story)
    story.run(2, coasting=True)
    found = results(tmp_path, story)[1]["readiness"]
    assert found["flyable"] and [lapse["what"] for lapse in found["lapses"]] == ["height"]
    assert list(flight_lines(story.log)) == [
        "Fit to fly on? Yes: poses were fed all the time from take-off at 5.0 s to rest after landing at 16.9 s."
    ]


def test_a_run_that_was_never_ready_says_why():
    story = Story()
    story.run(5, known=False)
    answer, why = flight_lines(story.log)
    assert "never ready" in answer and why.startswith("  0.0 to 4.9 s, no poses: the heading is not known")


def test_the_demo_s_line_follows_the_verdict():
    story = Story.flying()
    assert readiness_line(story.gate.verdict) == "ready in the air: horizontal, height, heading"
    story.run(1, known=False)
    assert (
        readiness_line(story.gate.verdict) == "ready in the air: horizontal, height; the heading needs a sideways move"
    )
    story.run(1, height=1.0)
    assert readiness_line(story.gate.verdict) == "not ready (position)"


def test_a_gap_in_the_imu_s_stream_counts_from_its_start(tmp_path):
    story = Story.flying()
    story.steps += 10
    story.run(2)
    assert results(tmp_path, story)[0][3] == "1009.900000,0,0,0,0,imu"


def test_readiness_is_on_the_trajectory_s_clock(tmp_path):
    rows, *_ = results(tmp_path, Story.flying(**{"output.clock": "uwb"}))
    assert float(rows[1].partition(",")[0]) == np.loadtxt(tmp_path / "trajectory.tum")[0, 0] == 999.75


@pytest.mark.filterwarnings("error")
def test_each_heard_aid_has_its_status_and_its_plot(tmp_path):
    story, unused = Story(), AidStatus("off", 0, 0, np.nan, np.inf, np.inf)
    story.run(1)
    for count, state in enumerate(["in use", "set aside", "in use", "in use"]):
        story.run(1, aids={"height": AidStatus(state, 20 * count, 7, 0.02, 0.03, 0.0), "magnetic": unused})
    _, summary, page = results(tmp_path, story)
    assert summary["aids"]["height"] == {"state": "in use", "used": 60, "rejected": 7, "set_aside": 0.25}
    assert "Rangefinder: residual" in page and "Magnetometer: residual" in page and "Barometer" not in page
    assert page.count('"fillcolor":"#f3c4bd"') == 1 and not re.search(r"\b(nan|inf)\b", page)
    line = next(flight_lines(story.log))
    assert line == "Rangefinder: in use; 60 readings used, 7 rejected; set aside for 25.0% of the time"
