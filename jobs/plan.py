"""For spark-submit. Takes the arguments of `fleetspark plan`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["plan", *sys.argv[1:]])
