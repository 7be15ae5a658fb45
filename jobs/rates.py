"""For spark-submit. Takes the arguments of `fleetspark rates`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["rates", *sys.argv[1:]])
