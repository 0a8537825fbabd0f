"""A git and DVC workspace: its settings, its stored files, and the bridge to DVC and Prefect."""
