"""The way to a device: its port, the connection, and the stamps of what comes over it."""
