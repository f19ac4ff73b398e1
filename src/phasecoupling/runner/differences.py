"""Whether two versions of one file differ by more than rounding, and if so how."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2
from PIL import Image

RELATIVE, ABSOLUTE = 1e-6, 1e-9  # the former of the largest number in the same array
# Rounding moves the edge of a line by a shade. A changed letter, or colour, does far more.
_CLEARLY_OTHER = 0.1  # of a pixel's full range
_STRAY_PIXELS = 12
_MEAN_SHADE = 2e-4
_PIXELS_PER_POINT = 3  # for a PDF; about as many as in the PNG
_VERSIONS = "Creator", "Producer"  # in a PDF's metadata


def difference(name: str, new: bytes, old: bytes) -> str | None:
    if new == old:
        return None
    ways: dict[str, Callable[[bytes, bytes], str | None]]
    ways = {".npz": _of_numbers, ".png": _of_pictures, ".pdf": _of_documents}
    if (way := ways.get(Path(name).suffix)) is None:
        return f"{name} has other contents"
    try:
        return way(new, old)
    except Exception:  # three libraries, and each has many ways to fail on a damaged file
        return f"the committed {name} cannot be read"


def _of_numbers(new: bytes, old: bytes) -> str | None:
    ours, theirs = (dict(np.load(io.BytesIO(data), allow_pickle=False)) for data in (new, old))
    if ours.keys() != theirs.keys():
        return f"the arrays {', '.join(sorted(ours.keys() ^ theirs.keys()))} are new or gone"
    shares = {}
    for name, array in ours.items():
        other = theirs[name]
        if array.shape != other.shape:
            return f"{name} has shape {array.shape}, not {other.shape}"
        if not {array.dtype.kind, other.dtype.kind} <= set("iufc"):
            if not np.array_equal(array, other):
                return f"the entries of {name} differ"
            continue
        finite = np.isfinite(array) & np.isfinite(other)
        if not np.array_equal(array[~finite], other[~finite], equal_nan=True):
            return f"{name} is infinite or undefined in other places"
        now, before = array[finite].astype(complex), other[finite].astype(complex)
        size, change = np.abs(before).max(initial=0), np.abs(now - before).max(initial=0)
        if change > RELATIVE * size + ABSOLUTE:
            shares[name] = change / (size or change)
    if not shares:
        return None
    worst = max(shares, key=shares.__getitem__)
    return f"{worst} moved by {shares[worst]:.1e} of its largest value"


def _of_pictures(new: bytes, old: bytes) -> str | None:
    Image.open(io.BytesIO(old)).verify()  # its checksums
    return _of_pixels("drawing", Image.open(io.BytesIO(new)), Image.open(io.BytesIO(old)))


def _of_pixels(what: str, new: Image.Image, old: Image.Image) -> str | None:
    if new.size != old.size:
        return f"the {what} has another size"
    ours, theirs = (np.asarray(one.convert("RGBA"), dtype=np.float32) / 255 for one in (new, old))
    change = np.abs(ours - theirs).max(axis=-1)
    if np.count_nonzero(change > _CLEARLY_OTHER) > _STRAY_PIXELS or change.mean() > _MEAN_SHADE:
        return f"the {what} changed in {np.count_nonzero(change)} pixels"
    return None


def _of_documents(new: bytes, old: bytes) -> str | None:
    (ours, our_page), (theirs, their_page) = _opened(new), _opened(old)
    if parts := [part for part in ours if ours[part] != theirs[part]]:
        return f"the PDF differs in its {' and '.join(parts)}"
    return _of_pixels("PDF", our_page, their_page)


def _opened(pdf: bytes) -> tuple[dict[str, Any], Image.Image]:
    """What a PDF holds beside its looks, and its first page as a viewer shows it."""
    document = pypdfium2.PdfDocument(pdf)
    try:
        # A viewer repairs much damage without a word.
        is_whole = pypdfium2.raw.FPDF_DocumentHasValidCrossReferenceTable(document)
        if not (is_whole and pdf.rstrip().endswith(b"%%EOF")):
            raise ValueError("damaged")
        metadata = document.get_metadata_dict()
        parts = {
            "pages": len(document),
            "metadata": {key: metadata[key] for key in metadata.keys() - _VERSIONS},
            "text": sorted("".join(document[0].get_textpage().get_text_bounded().split())),
            "kind of fonts": b"/Type3" in pdf,
        }
        return parts, document[0].render(scale=_PIXELS_PER_POINT).to_pil().copy()
    finally:
        document.close()
