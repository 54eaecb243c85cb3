"""What the rows of a table mean together, worked out once its cells have been read."""
