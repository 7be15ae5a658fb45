import subprocess
import sys

from fleetspark.tracking.code_copy import copy_package

FILES = {
    "__init__.py": "",
    "top.py": """
import toy.one.plain
from toy.one import (
    listed,
    sibling as other,
)
from toy.two import FROM_INIT


def total():
    from toy.one.late import LATE

    return toy.one.plain.VALUE + listed.VALUE + other.VALUE + FROM_INIT + LATE, "from toy import €"
""",
    "unused.py": "raise ImportError",
    "one/__init__.py": "",
    "one/plain.py": "VALUE = 1",
    "one/listed.py": "from ..two.deep import VALUE",
    "one/sibling.py": "from . import plain\nVALUE = 100 * plain.VALUE",
    "one/late.py": "LATE = 10000",
    "two/__init__.py": "from .inner import FROM_INIT",
    "two/inner.py": "FROM_INIT = 1000",
    "two/deep.py": "VALUE = 10",
}


def test_the_copy_follows_every_form_of_import_and_runs_without_the_original(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / "source/toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "source/toy" / name).write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path / "source")
    copy = copy_package("toy.top", tmp_path / "model")
    assert {path.relative_to(copy).as_posix() for path in copy.rglob("*.py")} == FILES.keys() - {"unused.py"}
    code = f"from {copy.name}.top import total; assert total() == (11111, 'from toy import €')"
    subprocess.run([sys.executable, "-c", code], cwd=copy.parent, check=True)

    (tmp_path / "source/toy/two/deep.py").write_text("VALUE = 20")
    assert copy_package("toy.top", tmp_path / "model").name != copy.name
