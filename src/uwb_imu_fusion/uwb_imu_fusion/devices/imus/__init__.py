"""A decoder for each IMU."""
