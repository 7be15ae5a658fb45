"""The price of an offer: what another warranty adds to the present one, from a stored fit."""
