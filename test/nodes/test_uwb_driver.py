"""The UWB driver node on a pseudo-terminal."""

from uwb_imu_msgs.msg import RangeArray

from support import device_bytes as send
from support.cables import Cable
from uwb_imu_fusion.settings.files import dump_parameters


def test_auto_finds_the_radio_logs_its_parameters_and_restarts_it_with_the_configured_anchors(network, tmp_path):
    cable, heard = Cable(tmp_path / "port").plug(), bytearray()
    (tmp_path / "anchors.csv").write_text("anchor,x,y,z\n0001,0,0,0\nB,4,0,2\n")
    values = {"uwb_driver.device": "auto", "uwb_driver.port": str(cable.path)}
    (tmp_path / "drone.yaml").write_text(dump_parameters(values | {"anchors.file": str(tmp_path / "anchors.csv")}))
    messages = network.listen(RangeArray, "/uwb/ranges")
    driver = network.start("uwb_driver", "--params-file", tmp_path / "drone.yaml")

    def is_read():
        cable.write(send.dwm3001({"0001": 2.5, "000B": 3.5}))
        return messages

    def is_restarted():
        heard.extend(new := cable.read())
        cable.write(b"ok\r\n" * bool(new))
        return heard.endswith(b"]\r\n")

    try:
        network.until(is_read)
        assert not cable.read()
        network.until(is_restarted)
    finally:
        cable.unplug()
    assert [each.anchor for each in messages[0].ranges] == ["0001", "B"]
    assert heard.endswith(b"STOP\r\nINITF -MULTI -ADDR=0 -PADDR=[1,11]\r\n")
    assert f"device: dwm3001\n  port: {cable.path}\n  baud: 115200" in driver.output
