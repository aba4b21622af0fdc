"""The state, its algebra, and how the kernels are compiled."""
