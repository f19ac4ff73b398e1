"""Text as people paste and save it: encodings, superscripts, fractions, dashes and Greek names."""

import codecs
import re
import unicodedata
from itertools import groupby
from pathlib import Path

MAX_BYTES = 2**18
DASHES = dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
UNDECODED = "\ufffd"

_LONGEST_WORD = 64
_INVISIBLE = dict.fromkeys("\u00ad\u200b\u200c\u200d\u2060\ufeff", "")
_PLAIN = str.maketrans(
    DASHES
    | _INVISIBLE
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217\u2219", "*")
    | dict.fromkeys("\u00f7\u2215\u2044", "/")
    | dict.fromkeys("\u2032\u2019\u00b4", "'")
)
# These marks of Unicode change only how a character looks, and not what it stands for.
_SAME_MEANING = "", "<font>", "<wide>", "<narrow>", "<noBreak>", "<small>"


def read_text(path: Path) -> str:
    """Bytes of an unknown code page become UNDECODED, which does no harm in a comment."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is too large: the limit is {MAX_BYTES // 1024} KiB")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, errors="replace").translate(str.maketrans(_INVISIBLE))
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    return re.sub(r"\r\n?", "\n", text.replace("\xa0", " "))


def _style(character: str) -> str:
    """Unicode's mark for how a character differs from its plain form, such as "<super>"."""
    mark = unicodedata.decomposition(character).partition(" ")[0]
    if not mark.startswith("<"):
        return ""
    is_variant = unicodedata.category(character).startswith(("L", "Z"))  # a micro sign, a space
    return "" if mark in _SAME_MEANING or (mark == "<compat>" and is_variant) else mark


def plain(text: str) -> str:
    """The formula in ordinary characters. One that cannot be read with certainty is refused."""
    result, previous = "", ""
    for style, characters in groupby(text.translate(_PLAIN), _style):
        written = "".join(characters)
        flat = unicodedata.normalize("NFKC", written).translate(_PLAIN)
        end = result[-_LONGEST_WORD:]
        if previous == "<super>" and flat.lstrip().startswith(("^", "**")):
            raise ValueError("a superscript is followed by another power; use brackets")
        if not style:
            result += flat
        elif style == "<super>":
            result += f"^({flat})"
        elif style == "<sub>" and flat.isalnum() and re.search(r"(?<![\w.])[^\W\d]\w*$", end):
            result += flat  # a part of the name
        elif style == "<fraction>" and re.fullmatch(r"\d+/\d+", flat) and len(written) == 1:
            whole = re.search(r"(?<![\w.])[0-9]+$", end)
            if whole:
                result = f"{result.removesuffix(whole.group())}({whole.group()}+{flat})"
            else:
                result += f" ({flat})"
        else:
            what = unicodedata.name(written[0]).lower()
            raise ValueError(f"cannot read {written!r:.20} ({what}) here; use plain characters")
        previous = style
    return result.strip()


def spelled(name: str) -> str:
    """With Greek letters written out as in our own names: μ is mu, and ε_values is eps_values."""

    def spell(letter: str) -> str:
        words = unicodedata.name(letter, "").lower().split()
        if words[:1] != ["greek"]:
            return letter
        return {"epsilon": "eps", "lamda": "lambda"}.get(words[-1], words[-1])

    return "".join(map(spell, unicodedata.normalize("NFKC", name)))
