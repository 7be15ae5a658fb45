"""Where the stages run: on Spark's executors, or in the calling process.

In: a function, and the chunks, buckets or batches to apply it to. Out: the sum of its results, and its rows as tables.
"""
