"""The command line.

In: arguments. Out: the summary in words or as JSON, and an exit status.
"""

from fleetspark.cli.run import main

__all__ = ["main"]
