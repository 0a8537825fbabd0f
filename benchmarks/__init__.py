"""Measurements of speed, memory and quality. Each module runs as `python -m benchmarks.<name>`."""
