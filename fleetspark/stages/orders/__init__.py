"""The order for each part.

In: its findings, and its settings, some perhaps from a table of costs. Out: the keys of the summary about its stock.
"""
