"""Bytes to text."""

import codecs
import re
import unicodedata

from jaxclsim.errors import InputError
from jaxclsim.market.formatting import listing, quoted
from jaxclsim.market.vocabulary import role

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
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
# The bytes of everyday text: Cyrillic words in one case or capitalised, Hangul syllables, and the
# commonly used characters of the Chinese and Japanese standards.
_ORDINARY = {
    "cp1251": rb"(?:[\x00-\x7f\xab\xbb]|(?<![a-z])"
    rb"(?:[\xc0-\xdf]?[\xe0-\xff\xb8]++|[\xc0-\xdf]++)(?![a-z\xc0-\xff]))*+",
    "cp949": rb"(?:[\x00-\x7f]|[\xb0-\xc8][\xa1-\xfe])*+",
    "gb18030": rb"(?:[\x00-\x7f]|[\xa1\xa3\xa8\xb0-\xf7][\xa1-\xfe])*+",
    "cp932": rb"(?:[\x00-\x7f]|[\x81-\x83\x88-\x9f][\x40-\xfc])*+",
    "cp950": rb"(?:[\x00-\x7f]|[\xa1-\xc6][\x40-\xfe])*+",
}
_FOREIGN_WORD = re.compile(r"[^\W\d_]*[^\x00-\x7f]+(?:[^\W\d_]|[^\x00-\x7f])*")
_WESTERN_SIGNS = set("€£¥¢°®™©–—‘’“”•·\xa0")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")
# Samples keep the guess quick in a large file: so many bytes, and so many lines, cells or letters.
_SAMPLE_BYTES, _SAMPLE_ITEMS = 2**16, 2000
# A file is UTF-8 with a fault if at most one in so many of its non-ASCII characters is invalid.
# In another encoding nearly all are.
_CHARACTERS_PER_FAULT = 5


def decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with \\n for line ends. A guessed code page is noted."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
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
    control = _BINARY.search(text[:_SAMPLE_BYTES])
    if control or text.startswith("%PDF"):
        line = text.count("\n", 0, control.start()) + 1 if control else 1
        raise InputError(
            f"{name} is not a text, Excel or Parquet file: line {line} holds binary data. "
            "Export the table as CSV."
        )


def _unmarked_utf16(data: bytes) -> str | None:
    """ASCII text in UTF-16 has a zero in every other byte, and hardly any in between."""
    head = data[:_SAMPLE_ITEMS]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(data: bytes, name: str, notes: list[str]) -> str:
    _check_text(data[:_SAMPLE_BYTES].decode("latin-1"), name)
    _check_not_mixed(data, name)
    # Among thousands of digits the few words that tell code pages apart would count for nothing.
    cells = dict.fromkeys(
        cell
        for line in data.splitlines()
        if not line.isascii()
        for cell in re.split(rb"[,;\t]", line)
        if not cell.isascii()
    )
    sample = b"\n".join(list(cells)[:_SAMPLE_ITEMS])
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


def _check_not_mixed(data: bytes, name: str) -> None:
    """Any code page would garble the part of the file that is UTF-8."""
    lines = [(n, line) for n, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    texts = [(n, line.decode("utf-8", "replace")) for n, line in lines[:_SAMPLE_ITEMS]]
    broken = sum(text.count("\ufffd") for _, text in texts)
    non_ascii = sum(not sign.isascii() for _, text in texts for sign in text[:_SAMPLE_ITEMS])
    if non_ascii > _CHARACTERS_PER_FAULT * broken > 0:
        line = next(n for n, text in texts if "\ufffd" in text)
        raise InputError(
            f"{name}, line {line} has a character that is not UTF-8, as the rest of the file is. "
            "Type it again, or set data.encoding."
        )


def _ranked_code_pages(sample: bytes) -> list[str]:
    """First those that yield known header words, then ordinary text, then a statistical guess."""
    # On a few names the statistics alone take Chinese for Korean and French for Polish.
    from charset_normalizer import from_bytes

    western = ["cp1252"] if _looks_western(sample.decode("cp1252", "replace")) else []
    ordinary = [codec for codec, pattern in _ORDINARY.items() if re.fullmatch(pattern, sample)]
    guesses = [match.encoding for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES))]
    order = list(dict.fromkeys([*western, *ordinary, *guesses, *_CODE_PAGES]))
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
