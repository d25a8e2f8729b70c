"""The report's canvas against Matplotlib's own."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import ndimage

from eegframe.plots.canvas import ReportCanvas


def ink(canvas, text, **style):
    figure = Figure(figsize=(2, 2))
    figure.text(0.503, 0.497, text, ha="center", **style)
    canvas(figure).draw()
    return 255.0 - np.asarray(figure.canvas.buffer_rgba())[..., :3]


@pytest.mark.parametrize("text", ["Jg (µV²)", "two\nlines", "_", "\u00c5ngstr\u00f6m \u2212\u0394", "$10^2$"])
@pytest.mark.parametrize(
    "style", [{}, {"rotation": 90}, {"rotation": 30}, {"color": "red", "size": 18}, {"alpha": 0.5}]
)
def test_a_text_has_matplotlibs_ink_and_place(text, style):
    ours, theirs = ink(ReportCanvas, text, **style), ink(FigureCanvasAgg, text, **style)
    np.testing.assert_allclose(ours.sum(axis=(0, 1)), theirs.sum(axis=(0, 1)), rtol=0.03)
    np.testing.assert_allclose(ndimage.center_of_mass(ours), ndimage.center_of_mass(theirs), atol=0.75)
    # Blurring forgives half a pixel, but not a mirrored text.
    blurred = [ndimage.gaussian_filter(image.sum(axis=2), 1.5).ravel() for image in (ours, theirs)]
    assert np.corrcoef(blurred)[0, 1] > 0.96
