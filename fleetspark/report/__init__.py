"""Results for people to read.

In: a summary and its findings. Out: plain words, an HTML page with pictures, and CSV files.
"""
