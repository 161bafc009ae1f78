"""Bytes to text."""

import codecs
import re
import unicodedata

from jaxclsim.errors import InputError
from jaxclsim.market.phrases import listing, quoted
from jaxclsim.market.vocabulary import role

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950"),
    *("cp1254", "cp1253", "cp1255", "cp1256", "mac_roman", "cp850", "koi8_r", "euc_jp"),
)
_FOREIGN_WORD = re.compile(r"[^\W\d_]*[^\x00-\x7f]+(?:[^\W\d_]|[^\x00-\x7f])*")
_WESTERN_SIGNS = set("€£¥¢°®™©–—‘’“”•·\xa0")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")
_SAMPLE = 2**16


def decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with \\n for line ends. A guessed code page is noted."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data) or "utf-8"
    try:
        text = data.decode(codec)
    except UnicodeError:
        if codec != "utf-8" or encoding:
            raise InputError(
                f"{name} is not valid {codec} text. Name its encoding with data.encoding, "
                "or save it again as UTF-8."
            ) from None
        text = _decode_legacy(data, name, notes)
    text = text.rstrip("\x00\x1a")
    _check_text(text, name)
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _check_text(text: str, name: str) -> None:
    if text.startswith("%PDF") or _BINARY.search(text[:_SAMPLE]):
        raise InputError(f"{name} is not a text, Excel or Parquet file. Export the table as CSV.")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(data: bytes, name: str, notes: list[str]) -> str:
    _check_text(data[:_SAMPLE].decode("latin-1"), name)
    # Among thousands of digits the few words that tell code pages apart would count for nothing.
    cells = dict.fromkeys(
        cell
        for line in data.splitlines()
        if not line.isascii()
        for cell in re.split(rb"[,;\t]", line)
        if not cell.isascii()
    )
    sample = b"\n".join(list(cells)[:2000])
    for codec in _ranked_code_pages(sample):
        try:
            text = data.decode(codec)
        except UnicodeError:
            continue
        words = dict.fromkeys(_FOREIGN_WORD.findall(sample.decode(codec, "replace")))
        notes.append(
            f"The text is not UTF-8 and was read as {codec}, which gives "
            f"{listing(map(quoted, words), 3)}. If that is garbled, set data.encoding."
        )
        return text
    raise InputError(f"{name} is in an unknown encoding. Name it with data.encoding.")


def _ranked_code_pages(sample: bytes) -> list[str]:
    """First those that yield known header words, then Western text, then a statistical guess."""
    from charset_normalizer import from_bytes

    guesses = [m.encoding for m in from_bytes(sample, cp_isolation=list(_CODE_PAGES))]
    western = ["cp1252"] if _looks_western(sample.decode("cp1252", "replace")) else []
    order = list(dict.fromkeys([*western, *guesses, *_CODE_PAGES]))
    return sorted(order, key=lambda codec: -_known_words(sample.decode(codec, "replace")))


def _known_words(text: str) -> int:
    return sum(word.isalpha() and role(word) is not None for word in _FOREIGN_WORD.findall(text))


def _looks_western(text: str) -> bool:
    """Accents are scattered among plain letters; other scripts come out as runs of them."""
    for run in re.findall(r"[^\x00-\x7f]+", text):
        letters = [sign for sign in run if sign not in _WESTERN_SIGNS]
        if len(letters) > 2 or any(unicodedata.category(s) not in ("Ll", "Lu") for s in letters):
            return False
    return True
