"""The library's types as ROS messages, and back. Nothing here publishes or subscribes."""
