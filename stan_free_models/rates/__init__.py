"""Beside the forecast: failure rates by age, by a hierarchical spline.

In: values or counts by unit and age. Out: draws of the curves of the archetype, each group and each unit.
"""
