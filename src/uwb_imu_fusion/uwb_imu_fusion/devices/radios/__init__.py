"""A decoder for each UWB radio."""
