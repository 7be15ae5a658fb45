"""A file or folder on a disk, a Volume or an object store, as both Spark and the driver reach it."""

import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from urllib.parse import quote

import pyarrow as pa
from pyarrow import fs

from fleetspark.errors import InputError
from fleetspark.storage.full_disk import cannot_write

SCHEME = re.compile(r"^[a-zA-Z][a-zA-Z0-9+]+:/")
# Hadoop's names for what Arrow knows under others.
ARROW_SCHEMES = {"s3a:": "s3:", "s3n:": "s3:"}
DELTA_LOG = "_delta_log"
URI = re.compile(r"(?s)([^/]+)(/(?:/[^/]*)?)(.*?)(\?(?:endpoint_override|region|scheme|anonymous)=.*)?")


@dataclass(frozen=True)
class Location:
    """`address` is an absolute path or a URI. As for Spark, each character of its path stands for itself."""

    address: str

    @classmethod
    def of(cls, address: str | os.PathLike[str]) -> "Location":
        address = re.sub(r"^(file:(//)?(?=/)|dbfs:(?=/Volumes/))", "", os.fspath(address))
        return cls(address.rstrip("/") if SCHEME.match(address) else os.path.abspath(os.path.expanduser(address)))

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.address.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return self.address

    @property
    def name(self) -> str:
        return self.address.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.address.rpartition("/")[0] or "/")

    @property
    def is_local(self) -> bool:
        """On a disk of this machine, which a Volume is not."""
        volume = self.address.startswith("/Volumes/") and "DATABRICKS_RUNTIME_VERSION" in os.environ
        return not volume and not SCHEME.match(self.address)

    @property
    def for_spark(self) -> str:
        """A bare path would mean HDFS or DBFS on a cluster."""
        return f"file:{self.address}" if self.is_local else self.address

    @property
    def for_spark_reader(self) -> str:
        """Spark's readers take a path for a pattern."""
        return re.sub(r"([\\*?\[\]{}])", r"\\\1", self.for_spark)

    def arrow(self) -> tuple[fs.FileSystem, str]:
        if not SCHEME.match(self.address):
            return fs.LocalFileSystem(), self.address
        parts = URI.fullmatch(self.address)
        assert parts
        scheme, store, path, options = parts.groups("")
        try:
            return fs.FileSystem.from_uri(f"{ARROW_SCHEMES.get(scheme, scheme)}{store}{quote(path)}{options}")
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"Cannot reach {self}: {error}. Use a path, or an s3, gs, abfss or hdfs address."
            ) from None

    def info(self) -> fs.FileInfo:
        system, path = self.arrow()
        try:
            return system.get_file_info(path)
        except OSError as error:
            if self.is_local:
                raise
            raise InputError(f"Cannot reach {self}: {error}. Check the store's credentials and endpoint.") from None

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def is_delta(self) -> bool:
        return self.is_folder() and (self / DELTA_LOG).exists()

    def children(self) -> list["Location"]:
        return [self / name for name in self.sizes()]

    def sizes(self) -> dict[str, int | None]:
        """Of its children, in the order of their names. A folder has none."""
        system, path = self.arrow()
        try:
            found = system.get_file_info(fs.FileSelector(path)) if self.is_folder() else []
        except FileNotFoundError:  # another run has just removed it
            found = []
        return {info.base_name: info.size for info in sorted(found, key=lambda info: info.base_name)}

    def make_folder(self) -> None:
        system, path = self.arrow()
        try:
            system.create_dir(path)
        except OSError as error:
            raise cannot_write(f"the folder {self}", error) from None

    def read(self) -> bytes:
        system, path = self.arrow()
        with system.open_input_stream(path, compression=None) as file:
            return bytes(file.read())

    def write(self, content: bytes | pa.Buffer) -> None:
        """The file appears whole or not at all: an object store puts it in one step, and a disk renames it."""
        write_together({self: content})

    def remove(self) -> None:
        """With all that is in it. Another run may be removing it too."""
        system, path = self.arrow()
        with suppress(OSError):
            (system.delete_dir if self.is_folder() else system.delete_file)(path)


def write_together(files: Mapping[Location, bytes | pa.Buffer]) -> None:
    """Write several files. On a disk none replaces an earlier one before all are written, and no draft is left."""
    drafts = {file: _draft_of(file) for file in files}
    try:
        for file, content in files.items():
            system, path = drafts[file].arrow()
            with _naming(file), system.open_output_stream(path, compression=None) as stream:
                stream.write(content)
        for file, draft in drafts.items():
            if draft != file:
                system, path = file.arrow()
                with _naming(file):
                    system.move(draft.arrow()[1], path)
    except BaseException:
        for file, draft in drafts.items():
            if draft != file:
                draft.remove()
        raise


def _draft_of(file: Location) -> Location:
    """Choose where a file is written first: beside it under a hidden name, or in an object store at its own place."""
    system, _ = file.arrow()
    return file.parent / f".{uuid.uuid4().hex}" if system.type_name in ("local", "hdfs") else file


@contextmanager
def _naming(file: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(file, error) from None
