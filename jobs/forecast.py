"""For spark-submit. Takes the arguments of `fleetspark forecast`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["forecast", *sys.argv[1:]])
