import array
import math
import subprocess
import sys
from dataclasses import replace

import pytest
import yaml

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import declarations, dump_parameters, flatten, load_settings, settings_from_flat

AWKWARD = {
    "imu.gyro_random_walk": 1e-5,
    "uwb.bias_anchors": ("007", "0x1A2B", "1e3", "true", 'a"b: #c', "Tür"),
    "uwb.anchor_biases": (0.0, 1.0, -1e-7, 0.1, 0.2, 0.3),
    "lever_arm.sigma": (0.1, 0.2, 0.3),
    "frames.world": "12",
    "playback.lossless": True,
}


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="parameters.yaml", encoding="utf-8"):
        path = tmp_path / name
        path.write_text("/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines), encoding)
        return path

    return save


def test_every_default_is_declared_and_within_its_own_range():
    defaults = {declared.name: declared.default for declared in declarations()}
    assert repr(defaults) == repr(flatten(Settings())) == repr(flatten(settings_from_flat(defaults)))
    for name, _, default, spec in declarations():
        assert spec.description, name
        assert not (isinstance(default, float) and math.isfinite(default)) or spec.low <= default <= spec.high, name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_nested_and_dotted_names_load_in_their_declared_types(saved, encoding):
    lines = ["# café", "imu:", "  gyro_random_walk: 1e-5", "UWB.Range_Sigma: 1", "uwb.bias: -0,25", "time_offset:"]
    settings = load_settings(saved(*lines, "use_sim_time: true", "output.clock: UWB", encoding=encoding))
    assert (settings.imu.gyro_random_walk, settings.uwb.bias, settings.output.clock) == (1e-5, -0.25, "uwb")
    assert repr(settings.uwb.range_sigma) == "1.0"


def test_ids_survive_as_typed(saved):
    settings = load_settings(saved("uwb.bias_anchors: [007, 0x1A2B, 1.10, no]", "uwb.anchor_biases: [0, 0, 0, 0]"))
    assert settings.uwb.bias_anchors == ("007", "0x1A2B", "1.10", "no")


def test_later_files_win_and_may_complete_each_other(saved):
    first = saved("uwb.bias: 0.1", "uwb.range_sigma: 0.2", "uwb.bias_anchors: [a]", name="first.yaml")
    settings = load_settings(first, saved("uwb.bias: 0.3", "uwb.anchor_biases: [0.4]"))
    assert (settings.uwb.bias, settings.uwb.range_sigma, settings.uwb.anchor_biases) == (0.3, 0.2, (0.4,))


def test_parameters_may_stand_under_a_namespace_and_a_node(tmp_path):
    (tmp_path / "p.yaml").write_text("drone1:\n  fusion:\n    ros__parameters:\n      uwb.bias: 0.5\n")
    assert load_settings(tmp_path / "p.yaml").uwb.bias == 0.5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("uwb.range_sigm: 1", "line 4: unknown parameter uwb.range_sigm; did you mean uwb.range_sigma"),
        ("gravity: 9.8", "did you mean imu.gravity"),
        ("uwb.range_sigma: 60", "line 4: uwb.range_sigma is 60, outside its range of 0.001 to 10 m"),
        ("lever_arm.initial: [0, 0, 150]", "is 150, outside"),
        ("uwb.range_sigma: .nan", "finite"),
        ("uwb.range_sigma: 6 cm", "must be a number, not '6 cm'"),
        ("uwb.range_sigma: [1]", "must be a number"),
        ("uwb.range_sigma:", "must be a number"),
        ("playback.lossless: maybe", "true or false"),
        ("output.clock: gps", "one of 'imu', 'uwb'"),
        ("lever_arm: [0, 0, 0]", "is a section"),
        ("lever_arm.initial: [0, 0]", "parameters.yaml: lever_arm.initial has 2 numbers"),
        ("uwb: {bias: 0.2}", "line 4: uwb.bias has another value on line 3"),
        ("uwb.range_sigma: a: b", "line 4: not valid YAML"),
    ],
)
def test_a_mistake_is_named(saved, line, message):
    with pytest.raises(InputError, match=message):
        load_settings(saved("uwb.bias: 0.1", line))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("anchor,x,y,z\n", "not a parameter file"),
        ("/**:\n  ros_parameters:\n    uwb.bias: 0.1\n", "two underscores"),
        ("/**:\n  uwb.bias: 0.1\n", "ros__parameters"),
    ],
)
def test_another_kind_of_file_is_refused(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "p.yaml")


def test_values_may_come_in_the_types_that_ros_gives():
    settings = settings_from_flat({"lever_arm.initial": array.array("d", [1, 2, 3]), "lever_arm.tags": [7]})
    assert (settings.lever_arm.initial, settings.lever_arm.tags) == ((1.0, 2.0, 3.0), ("7",))
    with pytest.raises(InputError, match="must be a number"):
        settings_from_flat({"uwb.bias": True})


def test_a_dump_loads_again_and_types_its_numbers(tmp_path):
    settings = settings_from_flat(AWKWARD)
    text = dump_parameters(flatten(replace(settings, uwb=replace(settings.uwb, bias=0))))
    (tmp_path / "p.yaml").write_text(text, "utf-8")
    assert repr(load_settings(tmp_path / "p.yaml")) == repr(settings)
    assert repr(yaml.safe_load(text)["/**"]["ros__parameters"]["uwb"]["bias"]) == "0.0"


def test_ros_reads_a_dump_as_we_do(tmp_path, domain):
    pytest.importorskip("rclpy")
    values = flatten(settings_from_flat(AWKWARD))
    (tmp_path / "p.yaml").write_text(dump_parameters(values), "utf-8")
    program = (
        "import sys, rclpy, yaml; rclpy.init(args=['--ros-args', '--params-file', sys.argv[1]]);"
        "node = rclpy.create_node('reader', automatically_declare_parameters_from_overrides=True);"
        "print(yaml.safe_dump({name: p.value for name, p in node.get_parameters_by_prefix('').items()}))"
    )
    run = subprocess.run([sys.executable, "-c", program, tmp_path / "p.yaml"], capture_output=True, check=True)
    read = yaml.safe_load(run.stdout)
    assert None not in read.values()
    for name, value in values.items():
        if value != ():
            assert repr(read[name]) == repr(list(value) if isinstance(value, tuple) else value)


def test_a_list_of_one_sigma_is_that_sigma(tmp_path):
    (tmp_path / "a.yaml").write_text("lever_arm.sigma: [0.02]")
    assert load_settings(tmp_path / "a.yaml").lever_arm.sigma == 0.02
    (tmp_path / "a.yaml").write_text("lever_arm.sigma: [0.02, 0.03]")
    with pytest.raises(InputError, match="has 2 numbers"):
        load_settings(tmp_path / "a.yaml")
