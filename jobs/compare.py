"""For spark-submit. Takes the arguments of `fleetspark compare`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["compare", *sys.argv[1:]])
