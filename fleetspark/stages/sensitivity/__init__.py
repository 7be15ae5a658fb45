"""What the order hangs on: the summary's `sensitivity`.

In: the findings and the settings. `trials` lists the other values for one part, `outcomes` works out its order under
each, and `figures` adds up the parts and ranks the assumptions. There is no pass over the vehicles.
"""
