# The time differences that were measured at one moment.

std_msgs/Header header  # stamp: when they were measured, on the UWB clock; frame_id is not read
TimeDifference[] differences
