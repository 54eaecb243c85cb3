"""Running a scenario, once or in replicates, and the warnings that go with its runs."""
