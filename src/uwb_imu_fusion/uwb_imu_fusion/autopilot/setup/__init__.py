"""`uwb-imu autopilot check`: the parameters that an autopilot needs, and reading and writing them."""
