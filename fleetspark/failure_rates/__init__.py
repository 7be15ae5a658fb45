"""`fleetspark rates`. A folder named `rates` would hide the function `fleetspark.rates`.

In: a table of units by age, or workshop visits. Out: a published run with the curves of the hierarchical spline.
"""
