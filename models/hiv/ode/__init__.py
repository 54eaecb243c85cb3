"""The under-reporting ODE."""
