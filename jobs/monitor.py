"""For spark-submit. Takes the arguments of `fleetspark monitor`."""

import sys

from fleetspark.cli import main

if __name__ == "__main__":
    main(["monitor", *sys.argv[1:]])
