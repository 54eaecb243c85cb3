"""The pieces that models are made of, each a distribution or a pure function."""
