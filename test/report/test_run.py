import html
import json
import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from support.browser import tab
from support.reports import report_in
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import write_recording
from uwb_imu_fusion.report.figure import packed_plotly
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.simulation import Scenario, simulate

ODD = "<i>&"


def results(folder, log):
    write_results(folder, log, Settings())
    return report_in(folder), json.loads((folder / "summary.json").read_text())


def titles(page):
    """Of the charts, which must be well-formed."""
    bars = [ElementTree.fromstring(svg).findtext("title") for svg in re.findall(r"<svg role.*?</g></svg>", page)]
    figures = map(json.loads, re.findall(r'"application/json">(.*?)</script>', page))
    return bars + [html.unescape(figure["layout"]["title"]["text"]) for figure in figures]


@pytest.fixture(scope="module")
def recording():
    anchors = {f"{ODD}{name}": at for name, at in Scenario().anchors.items()}
    flight = simulate(Scenario(duration=25, anchors=anchors, lever_arms={ODD: (0.2, -0.1, 0.15)}))
    return replace(flight, warnings=(f"{ODD} was cut short",))


def test_the_report_holds_the_run_and_needs_nothing_else(recording, tmp_path):
    log = fuse(recording)
    page, summary = results(tmp_path, log)
    wanted = {"From above: y (m)", "Timeline", f"Lever arm z of tag {ODD} (cm)", "Time offset (ms)", "Error in z (m)"}
    assert set(titles(page)) >= wanted | {f"Anchor {name} (m)" for name in recording.anchors}
    assert "<i>" not in page and "&lt;i&gt;&amp; was cut short" in page
    assert not re.search(r"src=|href=|url\(|\bnan\b|NaN|Infinity", page)
    errors = log.track["position"] - recording.truth[-len(log.track) :, 1:4]
    rmse = float(re.search(r"truth: <b>([\d.]+) m", page)[1])
    assert rmse == pytest.approx(np.sqrt((errors**2).sum(1).mean()), abs=0.002)

    verdict = summary["observability"]
    assert verdict["observable"] == {"position": True, "heading": True, "lever_arm": True, "time_offset": True}
    assert list(verdict["conditions"]) == ["C1", "C2", "C3", "C4", "T1", "T2", "T3"] and verdict["rank"] >= 18
    assert verdict["measurements"]["C2"] == {"value": pytest.approx(1.5), "threshold": 0.1, "unit": "m"}
    assert verdict["advice"] in page


@pytest.mark.real_time
def test_offline_in_a_browser_the_plots_zoom_and_tell_their_values(recording, tmp_path):
    text, _ = results(tmp_path, fuse(recording))
    with tab(offline=True) as page:
        page.goto((tmp_path / "report.html").as_uri())
        page.locator(".figure").last.locator(".gtitle").wait_for()
        assert set(page.locator(".gtitle").all_text_contents()) == set(titles(text)) - {"Readiness", "Timeline"}

        view = page.locator(".figure").first
        view.scroll_into_view_if_needed()
        anchor = view.locator(".point").last.bounding_box()
        x, y = anchor["x"] + anchor["width"] / 2, anchor["y"] + anchor["height"] / 2
        page.mouse.move(x, y)
        assert re.search(rf"\(4, 4\).*{ODD}[67]", view.locator(".hovertext").text_content())

        width = "figure => figure.layout.xaxis.range[1] - figure.layout.xaxis.range[0]"
        before = view.evaluate(width)
        page.mouse.down()
        page.mouse.move(x - 80, y + 80, steps=3)
        page.mouse.up()
        page.wait_for_function(f"({width})(document.querySelector('.figure')) < {before / 2}")
        assert page.complaints == [] and not [url for url in page.requests if not url.startswith(("file:", "data:"))]


def test_without_plotly_the_results_are_still_written(recording, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    monkeypatch.setattr("uwb_imu_fusion.report.run.packed_plotly", packed_plotly.__wrapped__)
    page, _ = results(tmp_path, fuse(recording, observe=False))
    assert "pip install plotly" in page and "Fit to fly on?" in page


def test_without_truth_or_assessments_their_parts_are_left_out(recording, tmp_path):
    page, summary = results(tmp_path, fuse(replace(recording, truth=None), observe=False))
    assert not {"Timeline", "Error in x (m)"} & set(titles(page)) and "RMSE" not in page
    assert summary["observability"] is None


@pytest.mark.filterwarnings("error")
def test_holes_in_the_truth_are_left_out(recording, tmp_path):
    truth = np.delete(recording.truth, slice(3000, 3800), axis=0)
    truth[1000:1100, 1], truth[2000:2100, 2], truth[2500, 0] = np.inf, 1e300, np.nan
    page, _ = results(tmp_path, fuse(replace(recording, truth=truth)))
    assert float(re.search(r"truth: <b>([\d.]+) m", page)[1]) < 0.3


def test_a_long_flights_report_stays_small(tmp_path):
    page, _ = results(tmp_path, fuse(simulate(Scenario(duration=400, imu_rate=50, range_rate=16))))
    assert len(page) < 500_000 and (tmp_path / "report.html").stat().st_size < 3_000_000


def test_collinear_anchors_still_leave_a_summary_and_a_report(tmp_path, capsys):
    write_recording(tmp_path, simulate(Scenario(duration=8, anchors={str(i): (i, 4, 1) for i in range(4)})))
    with pytest.raises(SystemExit) as ended:
        main(["fuse", str(tmp_path), "--out", str(tmp_path / "out")])
    assert ended.value.code == 1 and "collinear" in capsys.readouterr().err
    verdict = json.loads((tmp_path / "out/summary.json").read_text())["observability"]
    assert not verdict["conditions"]["C1"] and not verdict["observable"]["position"]
    assert "Timeline" in titles((tmp_path / "out/report.html").read_text())
