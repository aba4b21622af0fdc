# Every state of the filter with its standard deviation (sigma). The world frame is z-up.
# While the phase is PHASE_WAITING the values are the priors.

uint8 PHASE_WAITING=0          # no position yet
uint8 PHASE_HEADING_UNKNOWN=1  # position, roll and pitch hold; yaw does not
uint8 PHASE_TRACKING=2
uint8 PHASE_COASTING=3         # no usable ranges: the IMU alone carries the estimate

std_msgs/Header header  # frame_id: the world frame; stamp: IMU clock, zero before the first sample
string child_frame_id   # the IMU frame
uint8 phase

geometry_msgs/Point position             # m, the IMU in the world frame
float64[9] position_covariance           # m^2, row-major
geometry_msgs/Vector3 position_sigma     # m
geometry_msgs/Vector3 velocity           # m/s, world frame
geometry_msgs/Vector3 velocity_sigma     # m/s
geometry_msgs/Quaternion orientation     # turns IMU-frame vectors into the world frame
geometry_msgs/Vector3 orientation_sigma  # rad, about the world's axes; z is the heading's

geometry_msgs/Vector3 accel_bias         # m/s^2, IMU frame
geometry_msgs/Vector3 accel_bias_sigma   # m/s^2
geometry_msgs/Vector3 gyro_bias          # rad/s, IMU frame
geometry_msgs/Vector3 gyro_bias_sigma    # rad/s

LeverArm[] lever_arms
float64 time_offset        # s; an IMU sample stamped t was taken at t - time_offset on the UWB clock
float64 time_offset_sigma  # s
float64 range_bias         # m, common to all anchors; positive when ranges read long
float64 range_bias_sigma   # m

AnchorStatus[] anchors
uint64 imu_received        # samples since the node started, dropped ones included
uint64 ranges_received
uint64 resets              # rises with every jump of the estimate
DropCount[] drops          # only reasons that occurred
FilterWarning[] warnings
