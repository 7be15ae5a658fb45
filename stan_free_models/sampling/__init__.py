"""Tools for every step: NUTS, its diagnostics, and random numbers that do not depend on partitioning.

In: a PyMC model and its data, or a seed. Out: draws as plain arrays.
"""
