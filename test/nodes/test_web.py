"""The live page, in a real browser and through real nodes."""

import os
import re
import signal
import socket
import time
from contextlib import suppress
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import RangeArray

from support import device_bytes
from support.autopilots import Peer, mavlink
from support.browser import tab
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.framework.listening import listen
from uwb_imu_fusion.nodes.graphs.descriptions import OnExit, Options, demo_graph, drone_graph
from uwb_imu_fusion.nodes.live.server import MAX_CONNECTIONS, Server
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.objects import to_range_array
from uwb_imu_fusion.nodes.playback.schedule import Schedule
from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import dump_parameters, settings_from_flat
from uwb_imu_fusion.settings.nodes import WebSettings
from uwb_imu_fusion.simulation import Scenario, simulate

MARKUP, STRANGER = "<b>7</b>&amp;", "<i>8</i>"
ANCHORS = {MARKUP if name == "7" else name: at for name, at in Scenario().anchors.items()}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
GLANCE = """() => ({
    state: document.body.dataset.state,
    header: document.querySelector("header").textContent,
    lines: [...document.querySelectorAll("li")].map(li => `${li.parentNode.id} ${li.className} ${li.textContent}`),
    drawn: [...document.querySelectorAll("svg text")].map(text => text.textContent),
})"""


class Bench:
    """A drone at rest whose sensors speak on the wall clock, and a page that shows it."""

    def __init__(self, network, page, peer):
        self.ranging = self.beating = False
        self._network, self._page, self._peer = network, page, peer
        self._imu = network.node.create_publisher(Imu, "/alpha/imu/data_raw", 100)
        self._ranges = network.node.create_publisher(RangeArray, "/alpha/uwb/ranges", 100)
        network.meet_fusion("/alpha")
        rest = {"flight": "hover", "duration": 400.0, "imu_rate": 50.0, "time_offset": 0.0}
        self._cues = iter(Schedule(simulate(Scenario(**rest, anchors=ANCHORS, start_stamp=time.time()))))
        self._stamp = 0.0

    def until(self, state, *lines, drawn=()):
        """Wait for the page to be in `state`, with lines that match these patterns. Returns what it then shows."""
        seen = {}

        def shown():
            self._speak()
            seen.update(self._page.evaluate(GLANCE))
            listed = all(any(re.match(line, other) for other in seen["lines"]) for line in lines)
            return seen["state"] == state and listed and all(text in seen["drawn"] for text in drawn)

        self._network.until(shown)
        return seen

    def _speak(self):
        if self.beating and self._peer.heard("HEARTBEAT"):
            self._peer.write(device_bytes.packed(mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 3, 3)))
        while self._stamp < time.time():
            samples = next(self._cues).samples
            if isinstance(samples, ImuSample):
                self._stamp = samples.stamp
                self._imu.publish(wire.ImuWriter("imu_link").write(samples))
            elif self.ranging:
                self._ranges.publish(to_range_array([*samples, samples[0]._replace(anchor=STRANGER)]))


def test_the_page_follows_a_drone_from_the_bench_until_its_nodes_die(network, tmp_path):
    with tab(**PHONE) as page, Peer() as peer:
        layout = anchor_settings(ANCHORS)
        values = {"anchors.ids": layout.ids, "anchors.positions": layout.positions, "readiness.max_delay": 5.0}
        values |= {"readiness.needs": ("horizontal", "height"), "autopilot.connection": peer.address}
        (tmp_path / "drone.yaml").write_text(dump_parameters(values))
        drone = network.command("drone", "--config", tmp_path / "drone.yaml", "--namespace", "alpha", "--web", "0")
        network.until(lambda: "the live page is at" in drone.output)
        address = re.search(r"http://127\.0\.0\.1:\d+/", drone.output)[0]
        page.goto(address)
        bench = Bench(network, page, peer)

        waiting = "checks good IMU heard, 50 Hz", "checks bad Radio not heard", "checks bad Autopilot no autopilot is"
        assert "there is no position yet" in bench.until("unready", *waiting)["header"]

        bench.ranging = bench.beating = True
        ticked = "checks good Radio", "checks good Autopilot heard, and fed", "parts good Height", "advice [gb]"
        texts = f"anchors good {MARKUP} agrees", f"anchors bad {STRANGER} not surveyed", f"problems .*{STRANGER}"
        bench.until("ready", *ticked, *texts, "parts none Heading .*not needed", "calibration none Time offset")
        page.locator("#residuals").scroll_into_view_if_needed()
        bench.until("ready", drawn=[MARKUP, "From above: y (m)", "Lever arm z (cm)"])
        assert page.locator("li b b, li i").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

        bench.ranging = False
        seen = bench.until("unready", "checks bad Radio", "anchors none 1 not heard")
        assert "no usable ranges arrive; check the radio" in seen["header"]
        bench.ranging = True

        # Frozen, they send no last word and close no socket.
        for name in ("web", "fusion"):
            bench.until("ready")
            os.kill(drone.nodes()[name], signal.SIGSTOP)
            try:
                seen = bench.until("stale")
            finally:
                os.kill(drone.nodes()[name], signal.SIGCONT)
            assert "No data" in seen["header"] and not [line for line in seen["lines"] if " good " in line]
        assert page.complaints == []

        bench.until("ready")
        for pid in (drone.popen.pid, *drone.nodes().values()):
            with suppress(ProcessLookupError):  # it has followed its parent
                os.kill(pid, signal.SIGKILL)
        page.wait_for_selector("[data-state=stale] :text('The web node does not answer')")
        assert all(request.startswith(address) for request in page.requests)


@pytest.fixture
def port():
    listener = listen(WebSettings("0"))
    server = Server(listener, {"status": lambda: {"life": 0.0}})
    yield listener.getsockname()[1]
    server.close()


def answer(port, path="/status.json", method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        connection.close()
        return response.status


def test_on_loopback_it_answers_only_to_local_names_and_only_reads(port):
    for path in ("/", "/status.json", "/status.js", "/plotly.min.js"):
        assert [answer(port, path, Host=host) for host in ("localhost:1", "127.0.0.1", "[::1]:80")] == [200] * 3
        assert [answer(port, path, Host=host) for host in ("drone.test", "127.0.0.1.drone.test")] == [403] * 2
        assert answer(port, path, "POST") == 405
    assert answer(port, "/../server.py") == 404


def test_stalled_clients_make_room_for_a_live_one(port):
    stalled = [socket.create_connection(("127.0.0.1", port), timeout=60) for _ in range(MAX_CONNECTIONS)]
    for connection in stalled[1:]:
        connection.sendall(b"GET /plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert answer(port) == 200
    assert stalled[0].recv(1) == b""
    for connection in stalled:
        connection.close()


def test_only_the_web_node_knows_of_the_page_and_nothing_waits_for_it():
    *others, web = demo_graph(Settings(), Options(web="localhost:0"), out=None, rate=None, duration=None).nodes
    assert (web.name, web.on_exit) == ("web", OnExit.RESTART)
    [given] = [word for word in web.command if word.startswith("web.address")]
    assert urlsplit("//" + given.split('"')[1]).port > 0
    assert not [word for node in others for word in node.command[1:] if re.search(r'"web"|^web\.', word)]
    ground = drone_graph(settings_from_flat({"web.address": 0}), Options(), part="ground")
    assert [node.name for node in ground.nodes] == ["monitor", "web"]


@pytest.mark.parametrize("address", ["http", "65536", "-1", "localhost", "localhost:", "::1:80", "http://localhost:80"])
def test_a_bad_address_is_named(address):
    with pytest.raises(InputError, match="give PORT or HOST:PORT"):
        drone_graph(Settings(), Options(web=address), part="ground")


def test_a_port_that_is_taken_is_told_before_any_node_starts(port):
    with pytest.raises(InputError, match=f"port {port} .address already in use"):
        drone_graph(Settings(), Options(web=str(port)), part="ground")
