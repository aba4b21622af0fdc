"""The `uwb-imu` command. Each module here that defines `command` is a subcommand, and imports its work lazily."""
