"""Forecasts with back-tests and intervals, for yearly and monthly series."""
