"""Capture-recapture: how many are on none of several overlapping lists."""
