"""The manual's examples run, its links lead somewhere, and its lists match the code."""

import importlib
import re
import runpy
from pathlib import Path

import pytest

from uwb_imu_fusion.estimate import UNSAFE_WARNINGS
from uwb_imu_fusion.estimation.timing.intake import Drop

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]}


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def examples(name):
    return re.findall(r"```python\n(.*?)```", text_of(name), re.DOTALL)


@pytest.mark.parametrize("name", [name for name in PAGES if examples(name)])
def test_examples_run(name, capsys):
    for example in examples(name):
        exec(example, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text_of(name)):
        file, _, heading = link.partition("#")
        target = PAGES[name].parent / (file or name)
        assert target.exists(), link
        if heading:
            titles = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles], link


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if f"docs/{name}" not in text_of("README.md")] == ["README.md"]


def test_the_parameter_page_is_current():
    assert text_of("parameters.md") == runpy.run_path(str(DOCS / "write_parameters.py"))["page"]()


def test_the_public_names_exist():
    rows = re.findall(
        r"^\| `([\w.]+)` \| (.+) \|$", text_of("python-api.md").partition("## Public names")[2], re.MULTILINE
    )
    assert len(rows) >= 10
    for module, names in rows:
        for name in re.findall(r"`(\w+)`", names):
            assert hasattr(importlib.import_module(f"uwb_imu_fusion.{module}"), name), (module, name)


def test_troubleshooting_covers_the_unsafe_warnings_and_the_drops():
    text = text_of("troubleshooting.md")
    assert set(re.findall(r"^\| `(\w+)` \* \|", text, re.MULTILINE)) == UNSAFE_WARNINGS
    assert [reason for reason in Drop if f"`{reason.name.lower()}`" not in text] == []
