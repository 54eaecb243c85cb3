"""Whatever runs a model. Nothing here asks which model it holds."""
