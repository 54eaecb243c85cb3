"""Simulation-based calibration: fit data whose truth is known, and see where the truth falls."""
