"""From a path or a stream to bytes, and from bytes in any usual encoding to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from sojourn.errors import InputError
from sojourn.notes import Note, listed, option

MAX_BYTES = 2_000_000_000

_PACKED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2,
    rb"\xfd7zXZ": lzma,
}
# Arrow unpacks these.
_ARROW_PACKED = {b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Most logs hold too few words for a statistical detector. But under the right code page, and
# seldom under another, the accented letters of a word belong to the alphabet of one language.
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž")
_WESTERN = ("äöüß", "àâçéèêëîïôùûœ", "áéíñóúü", "áâãàçéêíóôõú", "åäöæøé")
_CODE_PAGES = {"cp1250": _CENTRAL, "cp1252": _WESTERN, "iso8859-2": _CENTRAL, "cp852": _CENTRAL}
_ENOUGH_WORDS = 20
_RARE = "ľĺŕź"
_SIGNS = "°„“”‘…€§µ"
_JOINERS = "[\xa0–—’×]"


@lru_cache(maxsize=1)
def _standard_input(stream: IO[Any]) -> bytes | str:
    """Kept, because a command may look at its input before it reads it."""
    return getattr(stream, "buffer", stream).read(MAX_BYTES + 1)


def refuse_if_large(size: int, name: str) -> None:
    """Stop at a file that is too large to hold in memory."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than {MAX_BYTES / 1e9:g} GB, the limit for one file; "
            "split it by unit, or keep fewer columns"
        )


def load(source: Any) -> tuple[bytes, str]:
    """The unpacked content of a path, an open file or "-", and a name to call it by."""
    if isinstance(source, str | os.PathLike) and str(source) == "-":
        content, name = _standard_input(sys.stdin), "standard input"
    elif isinstance(source, str | os.PathLike):
        path, name = Path(source).expanduser(), str(source)
        try:
            refuse_if_large(path.stat().st_size, name)
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from error
    elif hasattr(source, "read"):
        content, name = source.read(), str(getattr(source, "name", "the stream"))
    else:
        raise InputError(
            f"cannot read a {type(source).__name__}; give a path, an open file or a DataFrame"
        )
    if isinstance(content, str):
        content = codecs.BOM_UTF8 + content.encode(errors="replace")
    content = _unpacked(content, name)
    refuse_if_large(len(content), name)
    return content, name


def _unpacked(content: bytes, name: str) -> bytes:
    for mark, module in _PACKED.items():
        if re.match(mark, content):
            return _unpack(module.open(io.BytesIO(content)), name)
    if codec := _ARROW_PACKED.get(content[:4]):
        return _unpack(pa.CompressedInputStream(pa.BufferReader(content), codec), name)
    return _only_member(content, name) if content.startswith(b"PK\x03\x04") else content


def _only_member(content: bytes, name: str) -> bytes:
    """The one file in a zip archive. A workbook is an archive too, and is left as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        files = [one for one in archive.namelist() if not re.search("^__MACOSX/|/$", one)]
        return _unpack(archive.open(files[0]), name) if len(files) == 1 else content
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{name} is damaged, cut short or locked: {error}") from error


def _unpack(stream: IO[bytes], name: str) -> bytes:
    unpacked = io.BytesIO()
    try:
        while piece := stream.read(1 << 24):
            unpacked.write(piece)
            refuse_if_large(unpacked.tell(), name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is damaged or cut short: {error}") from error
    return unpacked.getvalue()


def _declared(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_one_language(word: str, alphabets: tuple[str, ...]) -> bool:
    letters = "".join(part.strip(_SIGNS) for part in re.split(_JOINERS, word)).lower()
    accented = {letter for letter in letters if not letter.isascii()}
    return any(accented <= set(alphabet) for alphabet in alphabets)


def _code_pages(words: list[bytes], name: str) -> list[str]:
    """The legacy encodings under which the words that are not ASCII read best, likeliest first."""
    sample = b" ".join(words)
    texts = {encoding: sample.decode(encoding, "replace") for encoding in _CODE_PAGES}
    fit = {
        encoding: sum(_is_one_language(word, _CODE_PAGES[encoding]) for word in text.split(" "))
        for encoding, text in texts.items()
        if "\ufffd" not in text
    }
    if max(fit.values()) > 0.6 * len(words):
        best = [encoding for encoding in fit if fit[encoding] == max(fit.values())]
        return sorted(best, key=lambda one: sum(map(texts[one].lower().count, _RARE)))
    from charset_normalizer import from_bytes

    match = from_bytes(sample).best() if len(words) >= _ENOUGH_WORDS else None
    if match is None or not match.coherence:
        raise InputError(
            f"{name} is not UTF-8, and its encoding cannot be told from words such as "
            f"{words[0]!r}; name it with {option('encoding')}, such as cp1250 or cp1251"
        )
    return [match.encoding]


def _guess(content: bytes, name: str, notes: list[Note]) -> str:
    """The encoding of text that is not sound UTF-8, with a note that shows the outcome."""
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    found = (word for line in lines for word in re.findall(rb"[A-Za-z\x80-\xff]+", line))
    words = [word for word in dict.fromkeys(found) if not word.isascii()][:2000]
    # Mostly sound UTF-8 is a damaged or mixed file, which a code page would only garble.
    if sum(map(_is_utf8, words)) >= len(words) / 2:
        return "utf-8"
    encoding, *rivals = _code_pages(words, name)
    shown = listed(word.decode(encoding, "replace") for word in words[:3])
    text = f"{name} is not UTF-8 and was read as {encoding}, which gives {shown}"
    for rival in rivals:
        if other := [w.decode(rival) for w in words if w.decode(rival) != w.decode(encoding)]:
            text += f" ({rival} would give {listed(other[:2])})"
    # A wrong code page garbles names, but alike in every row, so no figure changes.
    notes.append(Note(f"{text}; if that is wrong, set {option('encoding')}", "encoding"))
    return encoding


def to_utf8(
    content: bytes, name: str, encoding: str | None, notes: list[Note]
) -> tuple[bytes, str]:
    """The text as UTF-8 without a mark, and the encoding it was in."""
    encoding = _declared(content) or encoding
    if encoding is None and b"\0" in content[:2000]:
        raise InputError(f"{name} holds NUL bytes: it is damaged, or is not text, Excel or Parquet")
    if encoding is None and (content.isascii() or _is_utf8(content)):
        return content, "utf-8"
    encoding = encoding or _guess(content, name, notes)
    try:
        return content.decode(encoding).lstrip("\ufeff").encode(), encoding
    except LookupError as error:
        raise InputError(f"{option('encoding')} names no known encoding: {encoding!r}") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} of {name} is not valid {encoding}; save the whole file in one "
            f"encoding, or name it with {option('encoding')}"
        ) from error
