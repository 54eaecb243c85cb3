"""Calibrating the influenza simulator to outpatient visits."""
