"""What earlier runs have stored, as later stages and commands use it.

In: a snapshot. Out: passes over its vehicles, its forecast, and its draws of demand.
"""
