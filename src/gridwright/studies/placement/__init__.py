"""Where to put distributed generation, and how much."""
