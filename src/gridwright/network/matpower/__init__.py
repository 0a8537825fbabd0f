"""MATPOWER case files, version 2. They are parsed, never executed."""
