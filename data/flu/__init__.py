"""Scenarios, and the tables that a synthetic population is built from."""
