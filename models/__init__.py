"""Priors and likelihoods, each with its classical baseline beside it."""
