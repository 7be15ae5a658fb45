"""Step 1: what the records say.

In: rows of workshop visits. Out: each vehicle's cleaned history, the corrections made, and its parts' lives.
"""
