"""The steps of the pipeline, each written once for both engines.

In: readings and settings. Out: the tables of a snapshot, its findings, its warnings and its summary.
"""
