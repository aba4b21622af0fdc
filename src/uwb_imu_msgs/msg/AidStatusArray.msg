# Every aid that has been heard. Sent with each FilterState, once there is one.

std_msgs/Header header  # stamp: of the estimate, on the IMU clock
AidStatus[] aids
