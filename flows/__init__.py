"""Prefect flows. They only orchestrate: DVC decides what is stale, and `stages` does the work."""
