"""The ROS 2 nodes, thin adapters around the library: one to a file, with what they share in the folders."""

import os

# The matrices are small, so BLAS threads only spin. numpy reads this once, when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
