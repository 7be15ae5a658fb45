"""Demand under a Weibull mixture without effects: for the paper's method, and for snapshots before format 3."""
