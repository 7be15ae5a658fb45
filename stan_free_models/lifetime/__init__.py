"""Step 3: how long a part lasts.

In: lives and mileage draws. Out: life tables, Kaplan-Meier curves, and draws of the lifetime and of segments' scales.
"""
