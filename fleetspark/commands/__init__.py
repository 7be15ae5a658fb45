"""The commands that use parts of the pipeline: check, plan, monitor, backtest and simulate.

In: the arguments of their function in `api`. Out: a `Result`, or for `simulate` the readings.
"""
