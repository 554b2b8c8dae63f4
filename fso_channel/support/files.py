"""Reading small documents within a size limit, and writing files whole or not at all."""

import codecs
import json
import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fso_channel.support.checks import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_file(path: PathLike, max_bytes: int) -> Path:
    """Refuse, before it is opened, a file that is missing or too large."""
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError(f"{path}: " + ("not a regular file" if path.exists() else "no such file"))
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if size > max_bytes:
        raise InputError(f"{path}: {size / 2**20:,.1f} MiB is past the limit of {max_bytes / 2**20:,.0f} MiB")
    return path


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    try:
        return check_file(path, max_bytes).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode(raw: bytes) -> str:
    """Text from bytes as editors save them, with every line end made a newline."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:4096]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so this can only misspell a comment or a name.
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: PathLike, max_bytes: int) -> Any:
    text = decode(read_bytes(path, max_bytes))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


@contextmanager
def parsing(what: str, path: PathLike | None = None) -> Iterator[None]:
    """Parsers of binary formats raise almost any error on a damaged file, and warn about its styling."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        where = f"{path}: " if path else ""
        raise InputError(
            f"{where}not a readable {what} ({type(error).__name__}: {str(error)[:200]})"
        ) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has ended well."""
    path = Path(path)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
