"""What all figures share: their style, Okabe and Ito's colour-blind-safe colours, fonts, and their PNG."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# In inches. The page stretches each figure to its own width, and so many dots fill that without blurring.
WIDTH, _DOTS_PER_INCH = 9.6, 125
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9.5,
    "grid.alpha": 0.25,
}


@contextmanager
def canvas(height: float, width: float = WIDTH) -> Iterator[Figure]:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a glyph that the font lacks, or a panel with nothing to show
        yield Figure((width, height), layout="constrained")


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return buffer.getvalue()


@contextmanager
def lettering(labels: str) -> Iterator[str]:
    """Figures drawn inside use this machine's fonts for what the usual one lacks. Yields what no font has."""
    from matplotlib import font_manager, rcParams

    def lacking(path: str, characters: set[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {one for one in characters if not font.get_char_index(ord(one))}

    families, usual = list(rcParams["font.family"]), font_manager.findfont(font_manager.FontProperties())
    missing = lacking(usual, {one for one in labels if not one.isascii() and one.isprintable()})
    paths = font_manager.findSystemFonts() if missing else []
    # Plain sans-serif faces first.
    for path in sorted(paths, key=lambda path: ("Sans" not in path, "Regular" not in path, path)):
        with suppress(OSError, RuntimeError, ValueError, NotImplementedError):  # a font that cannot be drawn with
            if missing and "lastresort" not in path.lower() and (left := lacking(path, missing)) != missing:
                font_manager.fontManager.addfont(path)
                families.append(font_manager.get_font(path).family_name)
                missing = left
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # of a bold face that a font lacks
    with rc_context({"font.family": families}):
        yield "".join(sorted(missing))
