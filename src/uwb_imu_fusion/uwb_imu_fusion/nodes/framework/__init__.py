"""What the nodes are built on: topics, parameters, diagnostics, queues, tf, and the life of a process."""
