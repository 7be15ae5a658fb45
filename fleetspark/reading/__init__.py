"""The one way in for every table that a user supplies.

In: files, folders, catalog tables and DataFrames. Out: rows with known columns, dates and units.
"""
