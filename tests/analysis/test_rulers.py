import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.image import imread
from matplotlib.ticker import PercentFormatter

from bqbench.drawing.files import save_figure
from bqbench.drawing.rulers import power_of_ten, use_rulers
from bqbench.drawing.style import SETTINGS, Sheet, budget_axis, log_axis


def drawn(heights, file_format, with_rulers):
    with rc_context(SETTINGS):
        figure, grid = Sheet("").panels(2, 2, sharex=True)
        for panel in grid.flat:
            budget_axis(panel, [8, 16, 32, 2048])
            log_axis(panel, heights)
        grid[1, 0].set(xlabel="across", ylabel="up")
        grid[0, 0].invert_yaxis()
        grid[1, 1].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        if with_rulers:
            use_rulers(figure)
    assert [panel.yaxis.get_visible() for panel in figure.axes] == [not with_rulers] * 4
    save_figure(figure, file := io.BytesIO(), file_format)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("settings", [{}, {"ytick.right": True, "xtick.direction": "in", "axes.labelpad": 9}])
def test_rulers_look_like_matplotlibs_own_axes(settings):
    with rc_context(settings | {"text.hinting": "no_hinting"}):  # which moves a caption by part of a pixel
        ours, theirs = (imread(drawn([0.03, 2], "png", with_rulers)) for with_rulers in (True, False))
    # Where grid lines cross, or a major mark covers another, they are shaded a little differently.
    assert np.abs(ours - theirs).max() < 0.1


def test_powers_of_ten_are_plain_text_if_the_font_can_show_them():
    def texts():
        return {each.text for each in ElementTree.parse(drawn([1e-3, 1], "svg", True)).iterfind(".//{*}text")}

    assert {"10⁻³", "10⁰"} < texts()
    with rc_context({"font.family": "cmss10"}):
        assert "10⁻³" not in texts()
    assert list(map(power_of_ten, [0.1**12, 2.5e5])) == ["10⁻¹²", "2.5×10⁵"]


def test_a_saved_figure_keeps_its_layout_engine():
    figure, _ = Sheet("").panels(1, 1)
    engine = figure.get_layout_engine()
    save_figure(figure, io.BytesIO(), "pdf")
    assert figure.get_layout_engine() is engine
