"""What is mended before the odometers are looked at: spellings, reversed bookings, subtotals and early dates.

In and out: all rows of some vehicles. A step gives each row that it touches a `rule`, and says if it is set `aside`.
"""
