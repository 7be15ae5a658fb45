"""Step 4: how many parts will be needed.

In: lifetime draws and vehicle paths. Out: each vehicle's risk, draws of the demand by month, and the stock.

Start at `projection`. A pass over all vehicles (`vehicle_risk`, `hazard_risk`) gives each one's risk and each segment's
sum. `hazard_demand` turns those sums into draws of the demand. Both count replacements through `replacements`, which
joins the solver in `lifetime.renewal` to the fitted hazard. Only `future_hazard` knows what that hazard is made of.
"""
