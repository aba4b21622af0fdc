"""The ROS 2 nodes, thin adapters around the library, and the means to start them together."""

import os

# The matrices are small, so BLAS threads only spin. numpy reads this once, when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
