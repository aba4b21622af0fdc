"""`uwb-imu decode`"""

import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import yaml

from support import device_bytes as send
from support.cables import TIMEOUT, Cable
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.hardware import MODELS


@pytest.fixture
def decode(tmp_path, capsys):
    def decode(device, data, *options):
        if data is not None:
            (tmp_path / "bytes").write_bytes(data)
        with pytest.raises(SystemExit) as exit:
            main(["decode", "--device", device, str(tmp_path / "bytes"), *options])
        return exit.value.code, *capsys.readouterr()

    return decode


def test_the_rows_make_a_recording(decode, tmp_path):
    (tmp_path / "imu.csv").write_text(decode("vectornav", send.stream("vectornav", 30))[1])
    (tmp_path / "ranges.csv").write_text(decode("linktrack", send.stream("linktrack", 30).hex(" ").encode())[1])
    recording = load_recording(tmp_path, configured_anchors={"1": (0.0, 0.0, 0.0)})
    np.testing.assert_allclose(recording.imu[-1], [1.29, *send.ACCEL, *send.GYRO])
    assert len(recording.imu) == len(recording.ranges) == 30
    assert recording.ranges.to_ranges()[-1] == (1.29, "0", "1", 1.29, -80.0, -85.5)


def test_an_imu_s_aids_are_printed_on_request(decode):
    data = send.xsens(1.0, send.ACCEL, send.GYRO, more=send.xsens_aids())
    assert len(decode("xsens", data)[1].splitlines()) == 2
    assert decode("xsens", data, "--aid", "pressure")[1] == "t,pressure\n1.000000,101000\n"
    header, row = decode("xsens", data, "--aid", "magnetic")[1].splitlines()
    assert (header, [float(cell) for cell in row.split(",")]) == ("t,mx,my,mz", pytest.approx([1, *send.FIELD]))
    code, _, message = decode("xsens", send.stream("xsens", 3), "--aid", "pressure")
    assert code == 1 and "sent no pressure readings" in message


def test_a_file_without_times_says_what_is_assumed_and_gives_the_anchors(decode):
    data = 2 * send.dwm_lec({"0A1B": 2.0}, {"0A1B": (1, 2, 3)})
    code, rows, notes = decode("dwm1001", data)
    assert code == 0 and "assumes 10 Hz" in notes and "anchor 0A1B is at 1, 2, 3" in notes
    assert rows.splitlines()[-1] == "0.100000,0,0A1B,2.000,,"
    assert decode("dwm1001", data, "--rate", "2", "--tag", "left")[1].splitlines()[-1] == "0.500000,left,0A1B,2.000,,"


@pytest.mark.parametrize(
    ("device", "data", "words"),
    [
        ("xsens", None, "is not there"),
        ("xsens", b"", "is empty"),
        ("xsens", send.stream("hipnuc", 5), "set the device to hipnuc"),
        ("xsens", bytes(range(256)), "baud rate"),
        ("dwm1001", b"POS,0,4CAD,4.46,3.12,1.58,91,x08\r\n", "listener"),
        ("trek1000", b"Waiting for a tag\r\n", "firmware"),
        ("lps", b"Interrogating anchor 1\r\n", "not TDoA"),
        ("auto", None, "is not there"),
        ("auto", b"", "is empty"),
        ("auto", np.random.default_rng(0).bytes(8192), "cannot tell"),
        ("auto", b"".join(b"%d,21.50\r\n" % count for count in range(50)), "cannot tell"),
        ("auto", send.stream("xsens", 9) + send.stream("mauwb", 9), "cannot tell"),
        ("sonar", b"", "is not one of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gets_one_line(decode, device, data, words):
    code, rows, errors = decode(device, data)
    [line] = errors.splitlines()
    assert code and not rows and words in line


@pytest.mark.parametrize(
    ("device", "data"),
    [*((device, send.stream(device, 8)) for device in MODELS), ("arduino-dw1000", 3 * b"81,2.50\r\n82,3.50\r\n")],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_auto_tells_each_device_from_every_other(decode, device, data):
    code, lines, _ = decode("auto", data)
    assert code == 0 and yaml.safe_load(lines) == {f"{MODELS[device].kind}_driver": {"device": device}}


@pytest.mark.real_time
def test_auto_on_a_port_gives_the_rate_and_the_parameters_and_writes_nothing(decode, tmp_path):
    cable, done = Cable(tmp_path / "bytes").plug(), threading.Event()

    def play():
        count = 0
        while not done.wait(0.01):
            cable.write(send.stream("xsens", 1, count := count + 1))

    player = threading.Thread(target=play)
    player.start()
    try:
        code, lines, _ = decode("auto", None)
        assert not cable.read()
    finally:
        done.set()
        player.join()
        cable.unplug()
    assert code == 0 and "the IMU xsens at 115200 baud, 100 Hz" in lines
    assert yaml.safe_load(lines) == {"imu_driver": {"device": "xsens", "port": str(cable.path), "baud": 115200}}


@pytest.mark.real_time
def test_a_port_is_read_without_ros_until_ctrl_c(tmp_path):
    cable, output = Cable(tmp_path / "port").plug(), tmp_path / "rows"
    program = "import sys; sys.modules['rclpy'] = None; from uwb_imu_fusion.cli.main import main; main()"
    with output.open("w") as rows:
        process = subprocess.Popen(
            [sys.executable, "-c", program, "decode", "--device", "witmotion", cable.path], stdout=rows
        )
    began = time.time()
    try:
        while output.read_text().count("\n") < 10:
            assert process.poll() is None and time.time() < began + TIMEOUT
            cable.write(send.witmotion(None, send.ACCEL, send.GYRO))
            time.sleep(0.05)
    finally:
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT) == 0
        cable.unplug()
    table = np.loadtxt(output, delimiter=",", skiprows=1)
    assert began < table[-1, 0] < time.time() and (np.diff(table[:, 0]) > 0).all()
    np.testing.assert_allclose(table[-1, 1:], send.ACCEL + send.GYRO, atol=0.005)
