"""Running and extending an island of diesels, PV, wind and batteries."""
