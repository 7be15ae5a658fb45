"""Fleets with a known truth, by code that shares nothing with the models.

In: a scenario and a seed. Out: workshop visits, and the truth behind them.
"""
