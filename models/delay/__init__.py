"""Delay and survival distributions from censored durations."""
