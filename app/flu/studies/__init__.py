"""The questions that the simulator answers, with a file for each."""
