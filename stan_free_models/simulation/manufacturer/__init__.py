"""A fleet over its whole life, as its manufacturer sees it.

In: a `Manufacturer` and a seed. Out: all that happened, the tables that a manufacturer has of it, and the truth.
"""
