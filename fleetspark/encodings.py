"""The encoding of a text file, be it a table or settings."""

import codecs
import io
import re
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

BLOCK, MOST_BLOCKS = 2**20, 64  # bytes, and how many of them are searched for a word that is no UTF-8
MOST_WORDS = 500
TELLING_BYTES = 20
# Those that are written with ASCII letters between, the most common first; and the others.
LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman"]
OTHERS = "cp1251 gb18030 cp932 cp949 big5 cp1253 cp1255 cp1256 cp874 koi8_r cp866 euc_jp".split()
MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
SIGNS = "£¥€°§«»“”„•…®©ºª\xa0\xb4\u2013\u2014\u2018\u2019"
# The letters of some western languages. Czech read as Windows-1252 mixes those of several.
WESTERN = ("äöüßéèêëàâçîïôûùœñáíóúãõ", "äöüßåæøéáó", "àèéìòùäöü")


@dataclass(frozen=True)
class Encoding:
    name: str | None  # None is UTF-8, with any other bytes taken as Windows-1252
    unsure_of: str = ""  # a word as it was read, if other code pages would do as well

    def __str__(self) -> str:
        return self.name or "utf-8, or else cp1252"

    def opened(self, file: Any) -> IO[str]:
        return io.TextIOWrapper(file, self.name or "utf-8", "strict" if self.name else "fleetspark_cp1252", newline="")


def _as_cp1252(error: Any) -> tuple[str, int]:
    """Deciding byte by byte also serves files that were pasted together from both."""
    wrong = error.object[error.start : error.end]
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in wrong), error.end


codecs.register_error("fleetspark_cp1252", _as_cp1252)


def encoding_of(file: IO[bytes]) -> Encoding:
    """Leaves the file at its start."""
    start = file.read(200)
    file.seek(0)
    if marked := next((name for mark, name in MARKS.items() if start.startswith(mark)), None):
        return Encoding(marked)
    if start.count(0) > len(start) / 4:
        return Encoding("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be")
    words = _foreign_words(file)
    file.seek(0)
    wrong = [word for word in words if not _is_utf8(word)]
    if not wrong or _is_western(wrong):
        return Encoding(None)
    if len(wrong) < len(words) / 2:  # UTF-8 with a broken word
        return Encoding(None, wrong[0].decode(errors="fleetspark_cp1252"))
    return _code_page(words)


def _foreign_words(file: IO[bytes]) -> list[bytes]:
    """The different words with a byte beyond ASCII, in the first block that is no UTF-8."""
    rest = b""
    for block in islice(iter(lambda: file.read(BLOCK), b""), MOST_BLOCKS):
        block, rest = rest + block, b""
        if len(block) >= BLOCK:  # which may end inside a character
            block, _, rest = block.rpartition(b"\n")
        if not _is_utf8(block):
            words = (word for piece in block.split() if len(piece) < 2000 for word in _words(piece))
            return list(dict.fromkeys(words))[:MOST_WORDS]
    return []


def _words(piece: bytes) -> list[bytes]:
    return [] if piece.isascii() else [word for word in re.split(rb'[,;"]', piece) if not word.isascii()]


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_western(words: list[bytes]) -> bool:
    text = re.sub(f"[{SIGNS}]", " ", b" ".join(words).decode("cp1252", "replace")).lower()
    letters = {one for one in text if not one.isascii()}
    lone = re.search(r"[^\x00-\x7f]{3}|(?<![a-z])[^\x00-\x7f]{2}(?![a-z])", text)
    return not lone and any(letters <= {*alphabet} for alphabet in WESTERN)


def _code_page(words: list[bytes]) -> Encoding:
    from charset_normalizer import from_bytes

    text = b" ".join(words)
    foreign = sum(byte > 127 for byte in text)
    latin = foreign < len(re.findall(rb"[a-z]", text))
    pages = LATIN if latin else [*OTHERS, *LATIN]
    # The library is surer of a sentence than of a word.
    found = list(from_bytes(b" ".join([text] * (1 + 100 // len(text))), cp_isolation=pages, preemptive_behaviour=False))
    if latin:  # where its ranking is little better than chance
        found.sort(key=lambda one: (one.chaos > 0.05, min(map(pages.index, {*one.could_be_from_charset} & {*pages}))))
    name = next((page for page in pages if page in found[0].could_be_from_charset), None) if found else None
    sure = not latin and foreign >= TELLING_BYTES and [one.chaos < 0.1 for one in found[:2]] in ([True], [True, False])
    return Encoding(name, "" if sure else words[0].decode(name or "cp1252", "replace"))
