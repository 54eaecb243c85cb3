"""Plots and HTML reports, built from saved results alone."""
