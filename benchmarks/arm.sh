#!/bin/sh
# Runs the library on Debian's arm64 Python under qemu: `fuse` on a recording, compared with this machine's, and tests.
# Usage: arm.sh VENV RECORDING [PYTEST ARGUMENTS]. It needs Debian and qemu-user-static, but not root.
set -eu
venv=$(realpath "$1") recording=$(realpath "$2")
shift 2
cd "$(dirname "$0")/.."
arm=$PWD/out/arm
command -v qemu-aarch64-static >/dev/null || { echo "error: install qemu-user-static" >&2; exit 1; }

if [ ! -e "$arm/python" ]; then
    mkdir -p "$arm/apt/lists/partial" "$arm/apt/archives/partial"
    touch "$arm/apt/status"
    for action in update "install --download-only --no-install-recommends python3 libstdc++6"; do
        apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o Dir::State="$arm/apt" \
            -o Dir::State::status="$arm/apt/status" -o Dir::Cache="$arm/apt" $action
    done
    for package in "$arm"/apt/archives/*.deb; do dpkg-deb -x "$package" "$arm/root"; done
    version=$(readlink "$arm/root/usr/bin/python3" | sed s/python//)
    "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" --target "$arm/packages" -c constraints.txt \
        --python-platform aarch64-manylinux_2_31 --python-version "$version" --compile-bytecode \
        -r pyproject.toml hypothesis pytest pytest-xdist sympy
    # The tests start sys.executable, so that must be this script.
    printf '#!/bin/sh\nexec qemu-aarch64-static -cpu cortex-a72 -L "%s" -0 "$0" "%s" "$@"\n' \
        "$arm/root" "$arm/root/usr/bin/python3" >"$arm/python"
    chmod +x "$arm/python"
fi

on_arm() {
    PYTHONHOME="$arm/root/usr" PYTHONPATH="$PWD/src/uwb_imu_fusion:$arm/packages" NUMBA_CACHE_DIR="$arm/cache" \
        OPENBLAS_NUM_THREADS=1 "$arm/python" "$@"
}

on_arm -c "import platform, numba; print(platform.machine(), platform.python_version(), 'numba', numba.__version__)"
on_arm -c "from uwb_imu_fusion.cli.main import main; main()" fuse "$recording" --out "$arm/arm64"
"$venv/bin/uwb-imu" fuse "$recording" --out "$arm/native" >/dev/null
"$venv/bin/python" - "$arm/arm64/trajectory.tum" "$arm/native/trajectory.tum" <<'END'
import sys
import numpy as np

ours, theirs = (np.loadtxt(path)[:, 1:4] for path in sys.argv[1:])
gap = np.linalg.norm(ours - theirs, axis=1).max()
print(f"{len(ours)} poses, at most {1e3 * gap:.3f} mm from this machine's")
sys.exit(not gap < 1e-3)
END
# qemu does not pass a terminal's baud rate on above 460800.
on_arm -m pytest -n0 -k "not test_auto_finds_the_device_and_its_baud_rate" "$@"
