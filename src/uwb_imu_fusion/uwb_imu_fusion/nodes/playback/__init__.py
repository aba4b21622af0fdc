"""What the player and the simulator share: they send a flight, and record what the filter makes of it."""
