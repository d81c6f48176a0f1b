"""Reading text as people save it, and writing so that a failure loses nothing."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TextIO

from ergolab.errors import ErgolabError

MAX_FILE_BYTES = 10**9

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_LIKELY = "äöüßåæøéèàçñáíóúÄÖÜÅÆØÉ°µ²³\xa0"
_SAMPLE_BYTES = 2**16


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = bytearray()  # in pieces, as a pipe does not know its size
            while max(len(data), os.fstat(file.fileno()).st_size) <= MAX_FILE_BYTES:
                if not (piece := file.read(2**20)):
                    return bytes(data)
                data += piece
    except IsADirectoryError as error:
        raise ErgolabError(f"cannot read {path}: it is a folder; name a file in it") from error
    except OSError as error:
        raise ErgolabError(f"cannot read {path}: {error.strerror}") from error
    raise ErgolabError(f"{path} is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB; split it into shorter files")


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or else by where digits and Latin letters leave zeros."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = "".join("0" if 2 * start[i::4].count(0) > len(start[i::4]) else "x" for i in range(4))
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def _decode_legacy(data: bytes) -> str:
    """UTF-8 with stray bytes, or the Windows or Mac code page: whichever gives most letters that labs write."""
    sample = b" ".join(match[0] for match in islice(re.finditer(rb"[\x80-\xff]+", data), 10_000))
    encodings = ("utf-8",) if data.startswith(codecs.BOM_UTF8) else ("cp1252", "utf-8", "mac_roman")

    def likely_bytes(encoding: str) -> int:
        text = sample.decode(encoding, "ignore")
        return sum(text.count(letter) * len(letter.encode(encoding, "ignore")) for letter in _LIKELY)

    return data.decode(max(encodings, key=likely_bytes), errors="replace")


def decode(data: bytes, path: Path) -> str:
    """Text with plain line ends, and without its byte-order mark or DOS's closing Ctrl-Z."""
    if wide := _wide_encoding(data[:_SAMPLE_BYTES]):
        text = data.decode(wide, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _decode_legacy(data)
    text = text.lstrip("\ufeff")
    if (unpadded := text.rstrip("\0")).endswith(("\n", "\r", "\x1a")):
        text = unpadded
    if "\0" in text or len(_CONTROL.findall(text[:1000])) > 10:
        raise ErgolabError(f"{path} is not text in an encoding that can be recognised; save it as UTF-8")
    # CR CR LF is what CR LF becomes when Windows writes it as text once more.
    return text.replace("\x1a", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is whole."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout, must not be replaced
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ErgolabError(f"cannot write {path}: {error.strerror}") from error
