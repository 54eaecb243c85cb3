"""The model of heterogeneous sexual activity."""
