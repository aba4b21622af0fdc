"""What the running feed learns from the autopilot, and tells its pilot."""
