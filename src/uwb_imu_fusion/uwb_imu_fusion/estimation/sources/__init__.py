"""One file for each kind of measurement. `update.py` is the path that they share."""
