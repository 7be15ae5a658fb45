"""Step 2: how far each vehicle drives, and for how long it stays in service.

In: histories. Out: the fleet's driving, each vehicle's mileage posterior, and its path in each draw.
"""
