"""`gridwright watch`: noticing saves, refreshing with warm workers, and serving live pages."""
