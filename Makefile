# For machines without ROS (Linux x86-64, Python 3.10 or later, a C++ compiler). With ROS, use `colcon build`.
PYTHON ?= python3
VENV ?= .venv
# [HOST:]PORT of the demo's live page; 0 takes a free port.
WEB ?= 0
# Processes that run the tests; 0 runs them one after another.
WORKERS ?= 4
BIN := $(VENV)/bin
INTERFACES := src/uwb_imu_msgs compat/tf2_msgs

# For `make arm`: a recording, and the tests that need no ROS.
RECORDING ?= ../shared/recordings/scored/iasl_hw3
ARM_TESTS ?= $(addprefix test/,autopilot devices estimation observability offline recordings results settings survey)

.PHONY: demo setup test pytest lint arm

demo: setup
	$(BIN)/uwb-imu demo --out out/demo --web $(WEB)
	@echo "Report: $(CURDIR)/out/demo/report.html"

setup: $(VENV)/.installed
	$(BIN)/uwb-imu prepare

test: lint pytest

# The tests start hundreds of processes, which should not each compile the package to bytecode.
pytest: setup
	PYTHONDONTWRITEBYTECODE= ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST $(BIN)/pytest -n $(WORKERS) --dist loadgroup

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

arm: setup
	benchmarks/arm.sh $(VENV) $(RECORDING) $(ARM_TESTS)

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt uv

# Not `uv sync`: a second run of it deletes rclpy, misled by stray egg-info folders in the ROS wheels.
$(VENV)/.installed: pyproject.toml constraints.txt $(shell find cmake $(INTERFACES) -type f) | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -b constraints.txt \
		-e ".[dev]" $(addprefix ./,$(INTERFACES))
	touch $@
