"""Factors: which of the vehicles' attributes go with more failures. `terms/factor.py` says how they enter the hazard.

`columns` learns each factor's levels, `evidence` counts what the fleet says about them, `regression` draws their
coefficients from that, and `finding` describes the draws.
"""
