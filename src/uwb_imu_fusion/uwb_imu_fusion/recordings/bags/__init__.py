"""ROS 1 and ROS 2 bags, without ROS. Its modules are imported only when needed, because `rosbags` is slow to load."""
