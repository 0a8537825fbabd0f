"""The steady-state network: model, files, power flow and outages."""
