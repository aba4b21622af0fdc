# Where one tag's antenna is on the drone.

string tag
geometry_msgs/Vector3 value  # m, IMU frame
geometry_msgs/Vector3 sigma  # m
