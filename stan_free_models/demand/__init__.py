"""Step 4: how many parts will be needed.

In: lifetime draws and vehicle paths. Out: each vehicle's risk, draws of the demand by month, and the stock.
"""
