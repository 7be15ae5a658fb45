"""The Excel workbook of a forecast or a plan.

`sheets.py` declares a sheet, `bounds.py` cuts the long ones, and `writer.py` alone knows the format. `results.py` lists
the sheets of results.xlsx, each of which is made by a function of the `Published` run.
"""
