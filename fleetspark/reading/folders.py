"""When the files in a folder are one table, and when they only seem to be."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fleetspark.errors import InputError, RunWarning, run_warning
from fleetspark.reading.files import Chunk, Piece, is_data, of_a_delta_table
from fleetspark.reading.header_words import folded, listed
from fleetspark.reading.headers import Wanted, is_role
from fleetspark.storage.location import DELTA_LOG, Location


def pieces_in(place: Location, name: str) -> Iterator[Piece]:
    """A piece for each data file in and below `place`, which may be a file itself."""
    if not place.is_folder():
        yield Piece(place, name)
    children = place.children()
    if any(child.name == DELTA_LOG for child in children):
        raise of_a_delta_table(f"{place.parent} holds", str(place))
    for child in children:
        if is_data(child.name):
            yield from pieces_in(child, f"{name}/{child.name}")


def refuse_part_of_delta_table(place: Location) -> None:
    """Refuse a partition or a file of a Delta table: only its log knows which files still count."""
    inner = place
    while "=" in inner.name or inner.name.endswith(".parquet"):
        if inner.parent.is_delta():
            raise of_a_delta_table(f"{place} is a piece of", str(inner.parent))
        inner = inner.parent


@dataclass(frozen=True)
class FirstHeader:
    """The header of a folder's first file, which the others should share."""

    source: str
    columns: dict[str, str]  # as they are written, by their folded form
    wanted: Wanted

    @classmethod
    def of(cls, chunk: Chunk, wanted: Wanted) -> "FirstHeader":
        # A JSON record may leave out a key, so there only the columns that are read can be compared.
        read = [name for key, name in chunk.names.items() if is_role(key)]
        names = read if chunk.form.get("format") == "json" else wanted.visible(chunk.header)
        return cls(chunk.source, {folded(name): name for name in names if name}, wanted)

    def difference(self, chunk: Chunk) -> str | None:
        """In words, or None if the chunk's file has the same columns."""
        if chunk.source == self.source:
            return None
        other = FirstHeader.of(chunk, self.wanted)
        only = {
            header.source: [name for key, name in header.columns.items() if key not in rival.columns]
            for header, rival in ((self, other), (other, self))
        }
        said = " and ".join(f"only {source} has {listed(names)}" for source, names in only.items() if names)
        return f"The files that are read as one table have different headers: {said}." if said else None

    def checked(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """The chunks, unless every row counts as a repair and one of them comes from a file of another kind."""
        for chunk in chunks:
            if self.wanted.one_header and (difference := self.difference(chunk)):
                raise InputError(
                    f"{difference} Every row would count as a repair, so keep other kinds of files elsewhere. If all "
                    "are claims, head them alike, or name the columns that do not matter in --ignore."
                )
            yield chunk

    def warnings(self, chunks: Iterable[Chunk]) -> list[RunWarning]:
        """About the first file whose header differs."""
        for difference in filter(None, map(self.difference, chunks)):
            return [run_warning("headers_differ", f"{difference} Check that they all hold the same kind of rows.")]
        return []
