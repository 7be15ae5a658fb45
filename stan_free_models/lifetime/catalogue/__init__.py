"""The fit of a catalogue's rare parts, all at once, under priors that are learned from the catalogue.

A rare part has failed on few vehicles, so its exposure is that of the fleet with a correction for those few. One table
of the fleet's exposure then serves every part, and each one's posterior is a sum over a grid. Start at `fit.py`.
"""
