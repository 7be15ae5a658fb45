"""The method `paper`: the lifetime and the demand as Steinberg et al. have them, kept for comparison.

`fit` estimates a Weibull mixture from the Kaplan-Meier curves. `risk` and `fleet_demand` apply the paper's eq. 17,
which neither conditions on a part's survival so far nor lets its replacement fail. The default method uses none of it.
"""
