"""A logged model's own copy of the scoring code.

So a model needs no fleetspark to load, and neither uses nor shadows whichever release is installed beside it.
"""

import ast
import hashlib
import io
import json
import tokenize
from collections.abc import Iterator
from functools import cache
from importlib import resources
from itertools import takewhile
from pathlib import Path


def copy_package(module: str, folder: Path) -> Path:
    """`module` and all that it imports from its own package, as a package in `folder` that is named for its content."""
    root = module.partition(".")[0]
    sources = dict(sorted(_sources(module, set())))
    name = f"fleetspark_model_{hashlib.sha256(json.dumps(sources).encode()).hexdigest()[:12]}"
    for path, text in sources.items():
        (folder / name / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / name / path).write_text(_renamed(text, root, name), encoding="utf-8")
    return folder / name


def _sources(module: str, seen: set[str]) -> Iterator[tuple[str, str]]:
    """Paths within the package, and their texts. A name that is no module, such as a function's, has none."""
    root, *names = module.split(".")
    paths = ["/".join([*names, "__init__.py"]), "/".join(names) + ".py"]
    path = next((one for one in paths if resources.files(root).joinpath(one).is_file()), None)
    if not path or path in seen:
        return
    seen.add(path)
    yield path, (text := resources.files(root).joinpath(path).read_text(encoding="utf-8"))
    package = (root, *path.split("/")[:-1])
    for imported in (".".join([root, *names[:-1]]), *_imports(text, package)):
        if imported.partition(".")[0] == root:
            yield from _sources(imported, seen)


@cache
def _imports(text: str, package: tuple[str, ...]) -> list[str]:
    """In every form, and also inside functions."""
    names = []
    for node in _statements(ast.parse(text)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = ".".join(
                [*package[: (len(package) + 1 - node.level) * bool(node.level)], *filter(None, [node.module])]
            )
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield a node and all the statements within it. Skipping the expressions saves most of the time."""
    yield node
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield from _statements(child)


@cache
def _renamed(text: str, old: str, new: str) -> str:
    """Replace the name `old` by `new` in a module's text, but not within strings or comments."""
    lines = io.StringIO(text).readlines()
    last_row = text.count("\n", 0, max(text.rfind(old), 0)) + 1  # mostly among the imports, so little is tokenised
    tokens = tokenize.generate_tokens(io.StringIO(text).readline)
    for token in reversed(list(takewhile(lambda token: token.start[0] <= last_row, tokens))):
        if token.type == tokenize.NAME and token.string == old:
            (row, start), (_, end) = token.start, token.end
            lines[row - 1] = lines[row - 1][:start] + new + lines[row - 1][end:]
    return "".join(lines)
