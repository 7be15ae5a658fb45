"""For spark-submit. Takes the arguments of `fleetspark backtest`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["backtest", *sys.argv[1:]])
