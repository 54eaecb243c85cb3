"""The agent-based influenza simulator (Wang et al. 2014, after Germann et al. 2006)."""
