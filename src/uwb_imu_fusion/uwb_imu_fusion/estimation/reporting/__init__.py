"""From the kernels' records to poses, statuses and warnings."""
