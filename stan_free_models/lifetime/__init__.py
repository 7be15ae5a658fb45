"""Step 3: how long a part lasts.

In: lives and mileage draws. Out: Kaplan-Meier curves, draws of each part's hazard, and checks of the fit.

    hazard = frailty * exp(sum of the terms) * (daily distance * wear by distance + wear by age)

Start at `estimation`, which runs the steps. `exposure` counts the fleet into a `life_table`, `model` is the PyMC model
of that table, `inference` draws from it, and `posterior` is what all later steps know of the result. Each effect has a
file in `terms`.
"""
