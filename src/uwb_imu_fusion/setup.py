"""For colcon. pip uses pyproject.toml at the top of the repository."""

from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "uwb_imu_fusion"
NODES = sorted(file.stem for file in Path(NAME, "nodes").glob("[a-z]*.py"))

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "report/*.html*", "nodes/live/static/*"]},
    # `launch` and `config` are links to the top-level folders: colcon cannot install from outside a package.
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    entry_points={
        "console_scripts": [
            f"uwb-imu = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.nodes.__main__:{node}" for node in NODES),
        ]
    },
)
