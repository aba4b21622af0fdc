"""Finding the anchors from a walk, and checking a survey against one."""
