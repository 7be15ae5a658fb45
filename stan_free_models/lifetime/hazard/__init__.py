"""The default method's model of a part's life: wear by distance, and six effects that shrink away without evidence.

In: each vehicle's spells and mileage draws. Out: draws of the hazard, the size of each effect, and checks of the fit.
"""
