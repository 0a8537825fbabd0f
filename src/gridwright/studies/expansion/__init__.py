"""Which plants and lines to build when, cost against CO2."""
