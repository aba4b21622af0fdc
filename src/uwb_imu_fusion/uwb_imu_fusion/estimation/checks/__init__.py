"""Second opinions, from the ranges alone."""
