"""Forecasts of weekly influenza visits, from past seasons and from other locations."""
