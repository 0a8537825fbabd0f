"""Which solar plants to build, and whom each supplies."""
