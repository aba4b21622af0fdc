"""The fusion node's pieces: its queue, its heading inputs, and its word on readiness and the aids."""
