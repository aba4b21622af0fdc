"""Finding the position and the heading, and finding them again."""
