"""Writes parameters.md from the declarations in `uwb_imu_fusion.settings`: `python docs/write_parameters.py`."""

import itertools
import json
import math
from pathlib import Path

from uwb_imu_fusion.settings.flat import declarations

PAGE = Path(__file__).with_name("parameters.md")
HEAD = """# Parameters

One ordinary ROS 2 [parameter file](recordings.md#parameter-files) serves all nodes and `--config`. The anchors are all
that must be given. [Nodes](nodes.md) lists the topics, services and frames. `write_parameters.py` writes this page.
"""


def allowed(spec):
    if spec.choices:
        return ", ".join(f"`{choice or chr(34) * 2}`" for choice in spec.choices)
    if math.isinf(spec.high):
        return "" if math.isinf(spec.low) else f"{spec.low:g} or more"
    return f"{spec.low:g} to {spec.high:g}"


def page():
    lines = [HEAD.rstrip()]
    by_section = sorted(declarations(), key=lambda declared: declared.name.partition(".")[0])
    for section, members in itertools.groupby(by_section, lambda declared: declared.name.partition(".")[0]):
        lines += ["", f"## `{section}`", "", "| Name | Default | Unit | Allowed | Meaning |", "|---|---|---|---|---|"]
        for name, _, default, spec in members:
            value = json.dumps(default).replace("NaN", ".nan").replace("Infinity", ".inf")
            lines.append(f"| `{name}` | `{value}` | {spec.unit} | {allowed(spec)} | {spec.description} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
