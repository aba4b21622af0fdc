"""The IMU: what its signal shows, and how it carries the state."""
