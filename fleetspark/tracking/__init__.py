"""MLflow.

In: a summary and the fitted parameters. Out: a run, and a model that can be registered and loads on its own.
"""
