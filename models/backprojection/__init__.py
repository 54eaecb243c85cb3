"""Infection curves from onset dates."""
