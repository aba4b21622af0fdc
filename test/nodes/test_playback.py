"""How a lossless playback starts, keeps pace with a bag recorder, and ends."""

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import String, UInt64MultiArray
from uwb_imu_msgs.msg import RangeArray

from support.ros import write_flight
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.roll_call import RollCall
from uwb_imu_fusion.nodes.playback.source import MAX_UNRECORDED


def test_the_roll_call_waits_for_a_pair_that_is_not_yet_in_touch(network):
    names, player = {"player", "monitor", "bag_recorder"}, RollCall("player")
    player.join(network.node)
    monitor, recorder = (network.node.create_publisher(String, topics.ROLL_CALL, topics.LATCHED) for _ in range(2))
    monitor.publish(String(data="monitor monitor player"))
    network.until(lambda: player.missing(names) == ["bag_recorder"])
    recorder.publish(String(data="bag_recorder bag_recorder monitor player"))
    network.until(lambda: player.missing(names) == ["monitor"])
    monitor.publish(String(data="monitor monitor player bag_recorder"))
    network.until(lambda: not player.missing(names))


def test_the_player_starts_with_the_bag_recorder_stays_near_it_and_ends_after_it(network, tmp_path):
    """The probe takes the bag recorder's part, and is slow to report."""
    recording = write_flight(tmp_path, duration=4.0)
    imu, ranges, odometry = (
        network.listen(kind, topic, topics.LOSSLESS)
        for kind, topic in [(Imu, topics.IMU), (RangeArray, topics.RANGES), (Odometry, topics.ODOMETRY)]
    )
    reports = network.listen(DiagnosticArray, topics.DIAGNOSTICS)
    recorded = network.node.create_publisher(UInt64MultiArray, topics.RECORDED, topics.LATCHED)
    options = ["-p", "playback.lossless:=true", "-p", f"anchors.file:={tmp_path / 'anchors.csv'}"]
    network.start("fusion", *options)
    options += ["-p", f"playback.recording:={tmp_path}", "-p", "playback.rate:=1000.0"]
    player = network.start("player", *options, "-p", "playback.wait_for:=[bag_recorder]")

    def the_player_says(text):
        reports.clear()
        network.until(lambda: any((r.status[0].name, r.status[0].message) == ("/player", text) for r in reports))

    the_player_says("waiting for bag_recorder")
    assert not imu
    RollCall("bag_recorder").join(network.node)
    network.until(lambda: len(imu) + len(ranges) >= MAX_UNRECORDED)
    the_player_says("playing")
    assert len(imu) + len(ranges) == MAX_UNRECORDED

    withheld = 1

    def report():
        recorded.publish(UInt64MultiArray(data=[len(imu) + len(ranges), len(odometry) - withheld]))

    network.node.create_timer(0.02, report)
    network.until(lambda: len(imu) == len(recording.imu))
    for _ in range(2):  # a second apart
        the_player_says("playing")
    withheld = 0
    network.until(lambda: player.popen.poll() == 0)


def test_playback_is_refused_beside_another_source_of_the_same_topics(network, tmp_path):
    write_flight(tmp_path, duration=1.0)
    network.node.create_publisher(Imu, topics.IMU, 1)
    imu = network.listen(Imu, topics.IMU, topics.LOSSLESS)
    RollCall("fusion").join(network.node)
    player = network.start("player", "-p", "playback.lossless:=true", "-p", f"playback.recording:={tmp_path}")
    network.until(lambda: player.popen.poll() is not None)
    assert player.wait() == 1 and not imu
    assert "/imu/data_raw already has a publisher" in player.output and "Traceback" not in player.output
