"""For spark-submit. Takes the arguments of `fleetspark lifetime`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["lifetime", *sys.argv[1:]])
