"""The pieces of whichever node holds the MAVLink link to an autopilot."""
