"""The base of a model of one series of counts."""
