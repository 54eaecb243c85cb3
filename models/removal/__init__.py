"""Hidden population size from repeated screening."""
