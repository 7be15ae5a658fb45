"""From a life table to draws of the hazard, by Laplace's approximation and importance resampling.

The posterior has three layers. A `structure` says which ways to fail there are. Its few wear parameters are far from
normal. Given those, the terms' many coefficients are nearly normal, whichever `sizes` their priors have.
`laplace` finds the modes of the probable structures, `importance` draws around them and weighs each draw by the PyMC
model's own density, and `draws` turns the result into a hazard.
"""
