"""A varied fleet: its vehicles differ in ways that change the hazard, and its part fails of competing causes.

In: a `VariedFleet` and a seed. Out: all that happened, the tables that a user has of it, and the truth.
"""
