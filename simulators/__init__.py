"""Forward dynamics: no priors, no files, no printing."""
