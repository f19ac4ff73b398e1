"""Text as people paste and save it: encodings, superscripts, fractions, dashes and Greek names.

The encoding of a file is detected from its byte order mark. A formula is brought to Unicode's
normalisation form NFKC, which replaces each variant of a character by the plain one. NFKC alone
would change the meaning, as by turning x² into x2. So each character's compatibility formatting tag
is looked up first, and superscripts, subscripts and fractions are translated by rules of their own.
"""

import codecs
import re
import unicodedata
from itertools import groupby
from pathlib import Path

# The size of a file, 256 KiB. That is over ten times the longest model allowed, which leaves room
# for comments and wide encodings, while a data file given by mistake is refused at once.
MAX_BYTES = 2**18
# How many characters before a subscript or a fraction are searched for the name or the number that
# it belongs to. No real name is longer, and searching all the text each time would be slow.
_MAX_LOOKBEHIND = 64

# Hyphens, dashes and minus signs.
DASHES = dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
# Unicode's replacement character, which stands for bytes that could not be decoded.
UNDECODED = "\ufffd"

# The soft hyphen, the characters of zero width, and the byte order mark.
_INVISIBLE = dict.fromkeys("\u00ad\u200b\u200c\u200d\u2060\ufeff", "")
_MULTIPLICATION_SIGNS = dict.fromkeys("\u00d7\u00b7\u22c5\u2217\u2219", "*")
_DIVISION_SIGNS = dict.fromkeys("\u00f7\u2215\u2044", "/")
_PRIMES = dict.fromkeys("\u2032\u2019\u00b4", "'")
_TO_ASCII = str.maketrans(DASHES | _INVISIBLE | _MULTIPLICATION_SIGNS | _DIVISION_SIGNS | _PRIMES)

_NO_BREAK_SPACE = "\xa0"
_DOS_END_OF_FILE = "\x1a"

# These formatting tags change only how a character looks, and not what it stands for.
_COSMETIC_TAGS = "<font>", "<wide>", "<narrow>", "<noBreak>", "<small>"
_ENDS_IN_NAME = r"(?<![\w.])[^\W\d]\w*$"
_ENDS_IN_INTEGER = r"(?<![\w.])[0-9]+$"

# The Greek letters that we spell otherwise than Unicode does.
_GREEK_SPELLINGS = {"epsilon": "eps", "lamda": "lambda"}


def read_text(path: Path) -> str:
    """Read a file in UTF-8, UTF-16 or UTF-32, with any kind of line ending.

    Bytes of another encoding become `UNDECODED`, which does no harm in a comment.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is too large: the limit is {MAX_BYTES // 1024} KiB")

    text = data.decode(_detect_encoding(data), errors="replace")
    text = text.translate(str.maketrans(_INVISIBLE))
    text = text.rstrip(_DOS_END_OF_FILE)
    text = text.replace(_NO_BREAK_SPACE, " ")
    return re.sub(r"\r\n?", "\n", text)


def _detect_encoding(data: bytes) -> str:
    # UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows by the zero byte in a first character from ASCII.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def plain(text: str) -> str:
    """Rewrite a formula in ordinary characters: x² is x^(2), x₁ is x1, and 1½ is (1+1/2).

    A character that cannot be read with certainty raises a ValueError.
    """
    result = ""
    previous_tag = ""
    for tag, characters in groupby(text.translate(_TO_ASCII), _formatting_tag):
        written = "".join(characters)
        normalised = unicodedata.normalize("NFKC", written).translate(_TO_ASCII)
        preceding = result[-_MAX_LOOKBEHIND:]
        if previous_tag == "<super>" and normalised.lstrip().startswith(("^", "**")):
            raise ValueError("a superscript is followed by another power; use brackets")

        if not tag:
            result += normalised
        elif tag == "<super>":
            result += f"^({normalised})"
        elif tag == "<sub>" and normalised.isalnum() and re.search(_ENDS_IN_NAME, preceding):
            result += normalised  # A subscript is a part of the name.
        elif tag == "<fraction>" and len(written) == 1 and re.fullmatch(r"\d+/\d+", normalised):
            result = _append_fraction(result, normalised)
        else:
            description = unicodedata.name(written[0]).lower()
            raise ValueError(
                f"cannot read {written!r:.20} ({description}) here; use plain characters"
            )
        previous_tag = tag
    return result.strip()


def _formatting_tag(character: str) -> str:
    """Return Unicode's tag for how a character differs from its plain form, such as "<super>".

    The result is "" if the plain form means the same.
    """
    tag = unicodedata.decomposition(character).partition(" ")[0]
    if not tag.startswith("<") or tag in _COSMETIC_TAGS:
        return ""
    is_letter_or_space = unicodedata.category(character).startswith(("L", "Z"))
    if tag == "<compat>" and is_letter_or_space:  # The micro sign, for one, is just a mu.
        return ""
    return tag


def _append_fraction(text: str, fraction: str) -> str:
    """Append a fraction such as 1/2. Straight after an integer, it makes a mixed number."""
    match = re.search(_ENDS_IN_INTEGER, text[-_MAX_LOOKBEHIND:])
    if not match:
        return f"{text} ({fraction})"
    integer = match.group()
    return f"{text.removesuffix(integer)}({integer}+{fraction})"


def spelled(name: str) -> str:
    """Spell out the Greek letters as our own names do: μ is mu, and ε_values is eps_values."""
    normalised = unicodedata.normalize("NFKC", name)
    return "".join(_spelled_character(character) for character in normalised)


def _spelled_character(character: str) -> str:
    words = unicodedata.name(character, "").lower().split()  # as in "greek small letter mu"
    if not words or words[0] != "greek":
        return character
    letter = words[-1]
    return _GREEK_SPELLINGS.get(letter, letter)
