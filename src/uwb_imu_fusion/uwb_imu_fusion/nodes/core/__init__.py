"""What the nodes are built on: topics, parameters, diagnostics, queues, and the life of a process."""
