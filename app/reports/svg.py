"""A figure as SVG whose text stays text, so that the reader's browser supplies the glyphs of any script.

`savefig` takes that choice from Matplotlib's settings, which belong to the user and to every thread.
"""

import hashlib
import io
import threading
import warnings
from typing import Any

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure

_POINTS_AN_INCH = 72
_IN_TURN = threading.Lock()
"""The filters of warnings are global too: two threads would each put back the other's."""


class _Renderer(RendererSVG):
    def _draw_text_as_path(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any, mtext: Any = None
    ) -> None:
        base: Any = super()
        draw = base._draw_text_as_path if ismath == "TeX" else base._draw_text_as_text
        draw(gc, x, y, s, prop, angle, ismath, mtext)

    def _make_id(self, type: str, content: object) -> str:
        """The same in every run, so that a report is rebuilt to the byte."""
        return type + hashlib.sha256(f"epiberg{content}".encode()).hexdigest()[:10]


def as_svg(figure: Figure) -> str:
    FigureCanvasSVG(figure)
    buffer, dpi = io.StringIO(), figure.dpi
    figure.dpi = _POINTS_AN_INCH
    width, height = figure.get_size_inches()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with _IN_TURN, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        vector = _Renderer(*figure.bbox.size, buffer, image_dpi=dpi, metadata=metadata)
        renderer: Any = MixedModeRenderer(figure, width, height, dpi, vector)
        figure.draw(renderer)
        renderer.finalize()
    figure.dpi = dpi
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :]
