import re
from pathlib import Path

import pytest

from uwb_imu_fusion import nodes

MAY_IMPORT = {
    "messages": set(),
    "live": set(),
    "framework": {"messages"},
    "graphs": {"framework"},
    "feeding": {"framework", "messages"},
    "fusing": {"framework", "messages"},
    "playback": {"framework", "messages"},
    ".": {"feeding", "framework", "fusing", "live", "messages", "playback"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    texts = [file.read_text(encoding="utf-8") for file in (Path(nodes.__file__).parent / folder).glob("*.py")]
    imported = set(re.findall(r"(?:from|import) uwb_imu_fusion\.nodes\.(\w+)", "".join(texts)))
    assert texts and imported - {folder} == MAY_IMPORT[folder]
