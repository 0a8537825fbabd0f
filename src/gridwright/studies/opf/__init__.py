"""Optimal power flow: the cheapest dispatch within AC limits."""
