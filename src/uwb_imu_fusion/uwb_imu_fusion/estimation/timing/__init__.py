"""From samples in any order to the order in which they were taken."""
