"""What a claim costs.

`tally.py` adds up the records, `fit.py` learns from the sums, and `claim_cost.py` turns counts of claims into money.
"""
