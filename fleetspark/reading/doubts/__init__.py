"""What only a whole table can tell: which of several columns is meant, and which dates and labels to doubt.

In: a sample of cells, or counts from a pass over the rows. Out: the choice, and a `Screen` for all later passes.
"""
