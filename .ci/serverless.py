"""A lint rule: use nothing of Spark that Spark Connect or Databricks serverless lacks. Takes folders to check."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ATTRIBUTES = {
    *("sparkContext", "rdd", "broadcast", "accumulator", "_jvm", "_jdf", "_jsparkSession", "newSession"),
    *("cache", "persist", "unpersist", "checkpoint", "localCheckpoint", "cacheTable", "createGlobalTempView"),
    "conf",  # all but six keys can be neither set nor read
}
IMPORTS = {"SparkContext", "SparkConf", "SparkFiles", "RDD", "StorageLevel"}


def offences(source: str) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr in ATTRIBUTES | IMPORTS:
            yield node.lineno, node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.lineno, alias.name) for alias in node.names if alias.name in IMPORTS)


if __name__ == "__main__":
    found = [
        f"{path}:{line}: {name} is not available on serverless"
        for folder in sys.argv[1:]
        for path in sorted(Path(folder).rglob("*.py"))
        for line, name in offences(path.read_text(encoding="utf-8"))
    ]
    sys.exit("\n".join(found) or None)
