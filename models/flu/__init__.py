"""How simulated influenza meets recorded visits, and what reports and studies both work out from runs."""
