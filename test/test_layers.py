"""The package's shape: imports run one way, and only nodes/ knows ROS."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import uwb_imu_fusion

ROOT = Path(uwb_imu_fusion.__file__).parent
# Each part imports only from those on earlier lines.
LAYERS = [
    "errors samples",
    "estimate rotations textfiles",
    "settings",
    "devices",
    "estimation observability recordings transforms",
    "autopilot report simulation",
    "results",
    "offline nodes",
    "survey",
    "cli",
]
LEVELS = {part: level for level, line in enumerate(LAYERS) for part in line.split()}
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
    if file != ROOT / "__init__.py"
}


def imported(module, annotations=True):
    """The dotted name of everything that a module imports, in functions too."""
    tree = ast.parse(MODULES[module].read_text(encoding="utf-8"))
    if not annotations:
        tree.body = [each for each in tree.body if getattr(getattr(each, "test", None), "id", "") != "TYPE_CHECKING"]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports(module, annotations=True):
    names = imported(module, annotations)
    names = (name.removeprefix(f"{ROOT.name}.") for name in names if name.startswith(f"{ROOT.name}."))
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} - {""}


def part_of(name):
    return name.partition(".")[0]


def test_each_part_imports_only_from_lower_layers():
    assert set(map(part_of, MODULES)) == set(LEVELS)
    upward = [
        (module, other)
        for module in MODULES
        for other in own_imports(module)
        if part_of(other) != part_of(module) and LEVELS[part_of(other)] >= LEVELS[part_of(module)]
    ]
    assert not upward


def test_no_modules_import_each_other():
    """A part of the filter names the whole filter's record, which holds its own, but only in annotations."""
    imports = {module: own_imports(module, part_of(module) != "estimation") for module in MODULES}
    order = graphlib.TopologicalSorter(imports).static_order()
    assert set(order) == set(MODULES)


def test_only_the_nodes_import_ros():
    def is_ros(package):
        families = ("rclpy", "rosidl", "launch", "tf2_", "ament_")
        return package.startswith(families) or package.endswith(("_msgs", "_srvs", "_interfaces"))

    assert {part_of(module) for module in MODULES for name in imported(module) if is_ros(part_of(name))} == {"nodes"}


def test_fuse_does_not_load_what_only_the_smoother_needs():
    program = "import sys; from uwb_imu_fusion.offline import fuse; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "uwb_imu_fusion.estimation" in loaded
    assert not {"scipy.spatial", "scipy.interpolate", "scipy.integrate", "scipy.ndimage"} & set(loaded)


def test_the_drone_s_processes_do_not_load_what_only_a_desk_needs():
    pytest.importorskip("rclpy")
    modules = ("uwb_driver", "imu_driver", "autopilot", "monitor", "graphs.supervisor", "fusion")
    program = "".join(f"import uwb_imu_fusion.nodes.{name}, sys; print(*sys.modules)\n" for name in modules)
    lines = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    loaded = dict(zip(modules, (set(line.split()) for line in lines.splitlines()), strict=True))
    assert "pymavlink" not in loaded["imu_driver"] and "numba" not in loaded["graphs.supervisor"]
    assert not {"scipy.spatial", "scipy.linalg", "jinja2", "rosbags"} & loaded["fusion"]
