# Parameters for the nodes (--params-file, or config:= in a launch file) and for `uwb-imu ... --config`.
# Only the anchors must be given; the other values here are the defaults.
/**:
  ros__parameters:
    # Where the anchors are, in metres, z up. Quote the ids, and write every number with a decimal point.
    # Or give `file: /path/to/anchors.csv` in place of both lists. A recording's own anchors come first.
    anchors:
      ids: ["0", "1", "2", "3", "4", "5", "6", "7"]
      positions: [-4.0, -4.0, 0.0,  -4.0, -4.0, 3.0,  -4.0, 4.0, 0.0,  -4.0, 4.0, 3.0,
                   4.0, -4.0, 0.0,   4.0, -4.0, 3.0,   4.0, 4.0, 0.0,   4.0, 4.0, 3.0]

    # The antenna's position in the IMU frame, in metres. A sigma of 0 holds it fixed.
    lever_arm:
      initial: [0.0, 0.0, 0.0]
      sigma: 0.15

    # How late the IMU's stamps are against the radio's, in seconds. A sigma of 0 holds it fixed.
    time_offset:
      initial: 0.0
      sigma: 0.05

    frames:
      world: map
      imu: imu_link
      uwb: uwb_link
      anchor: anchor  # gives anchor_<id>
      body: ""  # such as base_link; empty puts the IMU itself on tf
      odom: odom
      prefix: ""  # goes before the drone's own frames; if empty, a graph's namespace does

    tf:
      mode: body  # world -> body; odom for world -> odom above another source's odometry; none for no tf

    # The IMU's pose in the body frame, in metres and radians. With source tf, /tf_static gives it instead.
    mounting:
      source: parameter
      position: [0.0, 0.0, 0.0]
      rpy: [0.0, 0.0, 0.0]

    # The limits within which the estimate counts as fit to fly on, in metres and seconds.
    readiness:
      max_position_sigma: 0.35
      max_delay: 0.2

    monitor:
      window: 20.0  # seconds of flight that observability is judged on

    output:
      clock: imu  # or uwb, to stamp odometry and tf on the radio's clock
      calibration: calibration.yaml  # written by the service fusion/save_calibration
