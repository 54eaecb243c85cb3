"""Three models of undiagnosed HIV. Time is in years."""
