"""The commands that use parts of the pipeline: init, check, plan, monitor, backtest, load and simulate.

In: the arguments of their function in `api`. Out: a `Result`, or for `simulate` the readings.
"""
