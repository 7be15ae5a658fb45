"""How long a repair takes to reach the records.

`counting` tallies the claims on the executors, and `learning` makes a `delay.ReportingDelay` of the tally: by the
`reverse_hazards`, which allow for the long delays that cannot have been seen yet, with a parametric `tail`.
"""
