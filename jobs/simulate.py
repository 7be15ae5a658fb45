"""For spark-submit. Takes the arguments of `fleetspark simulate`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["simulate", *sys.argv[1:]])
