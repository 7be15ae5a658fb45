"""The statistics behind fleetspark: arrays in, arrays out. Internal; the public names are in `fleetspark`.

Dates are whole days since 1970-01-01. Distances are in any one unit, and the defaults assume km.
"""

__all__: list[str] = []
