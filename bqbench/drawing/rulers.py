"""Axes' ticks, drawn quickly, for figures that go straight to a file.

Matplotlib makes five artists for every tick, labelled or not, goes over them some twenty times to lay out
and draw a panel, and parses each power of ten as mathematics. Saving ten panels then takes 1.5 s,
and with rulers 0.25 s.
"""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axis import Axis, Tick, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterSciNotation, PercentFormatter, StrMethodFormatter
from matplotlib.transforms import Bbox

from bqbench.core.arrays import Array

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN = (LogFormatterSciNotation, PercentFormatter, StrMethodFormatter)  # numbers, and no offset
_SLACK = 1e-10  # of an axis's length, by which a tick may lie beyond its end


def use_rulers(figure: Figure) -> None:
    """Call it last: the ticks that it takes over are no longer Matplotlib's to restyle."""
    has_superscripts = _has_superscripts()
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis):
            if isinstance(axis.get_major_formatter(), _PLAIN):
                panel.add_artist(Ruler(axis, has_superscripts))
                axis.set_visible(False)


def power_of_ten(value: float) -> str:
    """Such as 10⁻³ or 2.5×10⁵."""
    mantissa, exponent = f"{value:.5e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def _has_superscripts() -> bool:
    """A user's matplotlibrc may choose TeX, or a font that lacks them."""
    font = get_font(findfont(FontProperties()))
    return not rcParams["text.usetex"] and all(font.get_char_index(ord(each)) for each in "⁻⁰⁹")


class Ruler(Artist):
    """Stands in for an axis. Its first major and minor ticks are stamped wherever its locators say."""

    def __init__(self, axis: Axis, has_superscripts: bool) -> None:
        super().__init__()
        self.set(zorder=axis.get_zorder(), clip_on=False)
        self._axis, self._along = axis, 0 if isinstance(axis, XAxis) else 1
        self._major, self._minor = axis.get_major_ticks(1)[0], axis.get_minor_ticks(1)[0]
        self._numbers = [each for each in (self._major.label1, self._major.label2) if each.get_visible()]
        self._is_in_powers = has_superscripts and isinstance(
            axis.get_major_formatter(), LogFormatterSciNotation
        )
        self._extents: dict[tuple[Text, str], Array] = {}

    def draw(self, renderer: RendererBase) -> None:
        places, texts = self._labelled()
        self._draw_marks(self._minor, self._in_view(self._axis.get_minorticklocs()), renderer)
        self._draw_marks(self._major, places, renderer)
        for number in self._numbers:
            for place, text in zip(places, texts, strict=True):
                self._stamp(number, place, text).draw(renderer)
        self._caption_beside(self._box_of_ticks(places, texts, renderer)).draw(renderer)

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        """For the layout, which can do nothing about the length of the caption and so is not told it."""
        ticks = self._box_of_ticks(*self._labelled(), renderer)
        if not self._axis.label.get_text():
            return ticks
        caption = self._caption_beside(ticks).get_window_extent(renderer).get_points().copy()
        caption[:, self._along] = ticks.get_points()[:, self._along]
        return Bbox.union([ticks, Bbox(caption)])

    def _in_view(self, places: Any) -> Array:
        scale = self._axis.get_transform()
        start, end = scale.transform(self._axis.get_view_interval())
        places = np.asarray(places, dtype=float)
        shares = (scale.transform(places) - start) / (end - start)
        return places[np.abs(shares - 0.5) <= 0.5 + _SLACK]

    def _labelled(self) -> tuple[Array, list[str]]:
        places = self._in_view(self._axis.get_majorticklocs())
        if self._is_in_powers:
            return places, list(map(power_of_ten, places))
        return places, self._axis.get_major_formatter().format_ticks(places.tolist())

    def _points(self, along: Any, across: Any) -> Array:
        pair = (along, across) if self._along == 0 else (across, along)
        return np.column_stack(np.broadcast_arrays(*pair))

    def _draw_marks(self, tick: Tick, places: Array, renderer: RendererBase) -> None:
        for line, across in ((tick.gridline, [0, 1, np.nan]), (tick.tick1line, [0]), (tick.tick2line, [1])):
            if line.get_visible() and len(places):
                line.set_data(self._points(np.repeat(places, len(across)), np.tile(across, len(places))).T)
                line.draw(renderer)

    def _stamp(self, number: Text, place: float, text: str) -> Text:
        (number.set_x if self._along == 0 else number.set_y)(place)
        number.set_text(text)
        return number

    def _box_of_ticks(self, places: Array, texts: list[str], renderer: RendererBase | None) -> Bbox:
        """With the panel, in pixels. Each number is measured once, in inches from its anchor."""
        panel, dpi = self._axis.axes, self._axis.axes.figure.dpi
        corners = [panel.bbox.get_points()]
        corners.append(corners[0][:1] - self._points(0, self._major.get_tick_padding() * dpi / 72))
        for number in self._numbers if texts else []:
            across = number.get_position()[1 - self._along]
            anchors = number.get_transform().transform(self._points(places, across))
            for place, text, anchor in zip(places, texts, anchors, strict=True):
                if (number, text) not in self._extents:
                    extent = self._stamp(number, place, text).get_window_extent(renderer)
                    self._extents[number, text] = (extent.get_points() - anchor) / dpi
                corners.append(anchor + dpi * self._extents[number, text])
        points = np.vstack(corners)
        return Bbox([points.min(axis=0), points.max(axis=0)])

    def _caption_beside(self, ticks: Bbox) -> Text:
        caption, gap = self._axis.label, self._axis.labelpad * self._axis.axes.figure.dpi / 72
        if self._along == 0:
            caption.set_y(ticks.y0 - gap)
        else:
            caption.set_x(ticks.x0 - gap)
        return caption
