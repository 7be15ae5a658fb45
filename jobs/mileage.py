"""For spark-submit. Takes the arguments of `fleetspark mileage`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["mileage", *sys.argv[1:]])
