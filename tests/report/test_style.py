import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from portfolio_robust.report.figures import style


@pytest.mark.parametrize("x", [np.array([1.0, 2.0, 4.0]), pd.date_range("2020", periods=3).to_numpy()])
def test_weights_are_stacked_as_matplotlib_stacks_them(x):
    percents = np.array([[60.0, -10, 30], [70, 120, 0], [-30, -10, 70]])
    ours, theirs = Figure().subplots(), Figure().subplots()
    entries = style.stack(ours, x, percents, ["a", "b", "c"])
    for bands, side in zip(ours.collections, (percents.clip(min=0), percents.clip(max=0)), strict=True):
        areas = theirs.stackplot(x, side, colors=style.ASSET_COLOURS)
        for path, area in zip(bands.get_paths(), areas, strict=True):
            assert np.unique(path.vertices, axis=0) == pytest.approx(np.unique(area.get_paths()[0].vertices, axis=0))
    assert [to_hex(patch.get_facecolor()) for _, patch in entries] == list(map(to_hex, bands.get_facecolor()[:3]))
    assert ours.get_xlim() == pytest.approx(theirs.get_xlim(), rel=1e-9)
    assert ours.get_ylim() == (-30, 130)


def test_a_shared_axis_is_shown_at_the_left_and_wherever_no_panel_is_below():
    _, grid = style.panels(list("abcde"), per_row=3, sharex=True, sharey=True)
    assert [axes.xaxis.get_visible() for axes in grid] == [False, False, True, True, True]
    assert [axes.yaxis.get_visible() for axes in grid] == [True, False, False, True, False]
    _, grid = style.panels(list("abcde"), per_row=3, sharey="col")
    assert all(axes.xaxis.get_visible() and axes.yaxis.get_visible() for axes in grid)
