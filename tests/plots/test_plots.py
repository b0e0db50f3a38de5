from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile as sf

import additive
from additive.model.source import ArraySource
from additive.plots import shapes
from tests.signals import RATE, SOUNDS, tone

figure = pytest.importorskip("matplotlib.figure")
image = pytest.importorskip("matplotlib.image")


def test_a_spectrogram_reads_true():
    edges = np.geomspace(40, 20000, 201)
    level = shapes.spectrogram(ArraySource(tone(5000, 30, 0.1), RATE), 1, 29, 50, edges)
    assert set(level.argmax(axis=0)) == {np.searchsorted(edges, 5000) - 1}
    assert level.max(axis=0) == pytest.approx(-20, abs=1.5)


def test_a_model_draws_on_given_axes_and_shows_in_a_notebook():
    model, axes = additive.analyze(tone(440), RATE), figure.Figure().subplots()
    assert model.plot(ax=axes) is axes
    (line,) = axes.collections[0].get_segments()
    assert line[:, 1] == pytest.approx(440, abs=0.1)
    page = ElementTree.fromstring(model._repr_html_().replace("<br>", "").replace("controls", ""))
    assert (len(page.findall("svg/polyline")), page.find("code").text) == (1, repr(model))
    assert page.find("audio").get("src").startswith("data:audio/wav")


def test_pictures_from_the_command_line(cli):
    sf.write("$x^$ 録.wav", *sf.read(SOUNDS / "duet.flac"))
    assert cli("plot", "$x^$ 録.wav", "-o", "duet.png").status == 0
    lead = abs(image.imread("duet.png")[..., :3] - [1, 0.69, 0.125]).max(axis=2) < 0.15
    assert lead.sum() > 1000
    assert cli("denoise", SOUNDS / "hissy-tape.flac", "-o", "out.wav", "--plot", "tape.png").status == 0
    before, after, _ = np.array_split(image.imread("tape.png")[:, 100:1100, :3], 3)
    assert np.percentile(after.sum(axis=2), 10) < 0.6 * np.percentile(before.sum(axis=2), 10)
    assert cli("plot", "out.wav", "-o", "out.bmp").refused(".png")


def test_a_silent_end_is_drawn_at_its_neighbour_s_pitch():
    model = additive.Model.from_partials([[(0, 30, 0), (0.1, 200, 0.1), (0.9, 220, 0.1), (1, 900, 0)]])
    (line,) = model.plot(ax=figure.Figure().subplots()).collections[0].get_segments()
    assert line[:, 1].tolist() == [200, 200, 220, 220]
    assert model.frequency.tolist() == [30, 200, 220, 900]


def test_a_plot_takes_a_time_and_a_frequency_range(cli):
    axes = additive.analyze(tone(440) + tone(3000), RATE).plot(
        ax=figure.Figure().subplots(), time=(0.2, 0.5), band=(300, 600)
    )
    assert (axes.get_xlim(), axes.get_ylim(), len(axes.collections[0].get_segments())) == (
        (0.2, 0.5),
        (300, 600),
        1,
    )
    assert (
        cli("plot", SOUNDS / "bell.flac", "--time", "1:2", "--band", "200:900", "-o", "bell.png").status == 0
    )
    assert cli("plot", SOUNDS / "bell.flac", "--time", "9:10", "-o", "late.png").refused("ends at")
