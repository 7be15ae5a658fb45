"""How the mean demand moves with retirement, retention and use, from a few sampled vehicles.

`changes` says what is tried, `sample` weighs the vehicles' repairs under each change, and `repairs` gives those repairs
for a fully fitted part and for a rare one, whose samples `rare_parts` keeps. Only ratios of the results are used, so
few vehicles will do.
"""
