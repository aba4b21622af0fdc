"""Indoor positioning for drones from UWB ranges and an IMU."""
