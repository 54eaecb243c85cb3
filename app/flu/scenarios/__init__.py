"""Making a scenario ready to run: its population, its parameters and any draws from a calibration."""
