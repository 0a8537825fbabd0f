"""Running and extending an island of gensets, cables, PV, wind, hydro and batteries."""
