"""Claims under a warranty until it ends, and those that have happened and are not on record yet.

`cover` says which repairs count, and `backlog` how many of the past ones are still on their way. `fitted` and `rare`
give the claims that are expected of a part, and `drawing` adds the luck of the count and the money.
"""
