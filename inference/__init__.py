"""Samplers, diagnostics and prediction for any NumPyro model. Nothing here knows a particular one."""
