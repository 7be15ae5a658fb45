"""A part's sales as evidence of its hazard, for the repairs that are not in the records.

`exposure` counts the vehicles whose repairs are not on record, and `renewals` gives the replacements that each needs.
`retention` is the prior of the share that buys from us, and `scatter` the noise of the dealers' orders. `likelihood`
joins these into rows of the hazard model, with `versions` for a chain of numbers. `posterior` turns the draws into a
`fit`, which is all that later steps know of the sales.
"""
