"""From the draws of demand to an order, and to a watch on it afterwards.

In: draws of a part's demand by month, costs, and later the counts that followed. Out: a stock, its costs, and alarms.
"""
