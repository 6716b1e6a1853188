"""Figures show names letter for letter, also those that mean something to matplotlib."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import control_delay as cd

s = ct.tf("s")
NAMES = ["_first", "a$x_$"]
PAIR = [
    cd.feedback(cd.delay(1) / (s + k), name=name, inputs="_u$_$", outputs="_y$^$")
    for k, name in enumerate(NAMES, 2)
]
TIMES, OMEGA = np.linspace(0, 3, 7), np.geomspace(0.1, 10, 20)


def each(draw):
    return lambda: [draw(sys) for sys in PAIR]


FIGURES = {
    "bode": lambda: cd.bode_plot(PAIR, OMEGA, display_margins=True),
    "nichols": lambda: cd.nichols_plot(PAIR, OMEGA, grid=False),
    "nyquist": lambda: cd.nyquist_plot(PAIR),
    "singular values": lambda: cd.singular_values_plot(PAIR, OMEGA),
    "poles": lambda: cd.pole_zero_plot(PAIR),
    "nyquist list": lambda: cd.nyquist_response(PAIR).plot(),
    "nyquist data": lambda: cd.nyquist_plot([cd.nyquist_response(sys) for sys in PAIR]),
    "nyquist result": each(lambda sys: cd.nyquist_response(sys).plot()),
    "bode result": each(lambda sys: sys.frequency_response(OMEGA).plot()),
    "svplot result": each(lambda sys: sys.frequency_response(OMEGA).plot("svplot")),
    "step list": lambda: cd.step_response([PAIR[0], PAIR[1]], TIMES).plot(),
    "forced result": each(lambda sys: sys.forced_response(TIMES, 1).plot(plot_inputs="overlay")),
}


def shown(texts):
    return " ".join(text.get_text().replace(r"\$", "$") for text in texts)


@pytest.mark.parametrize("kind", FIGURES)
def test_both_names_are_in_the_legend(kind):
    FIGURES[kind]()
    figure = plt.gcf()
    figure.canvas.draw()
    legends = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
    text = shown(text for legend in legends for text in legend.get_texts())
    assert all(name in text for name in NAMES)
    assert [sys.name for sys in PAIR] == NAMES


def test_names_in_titles_and_on_axes():
    sys = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6], delay_names=NAMES)
    for draw in (lambda: cd.gangof4_plot(*PAIR, OMEGA), sys.stability_chart(1, 1).plot):
        figure = draw().figure
        figure.canvas.draw()
        assert all(name in shown(figure.findobj(Text)) for name in NAMES)
        plt.close(figure)


def test_the_svplot_of_a_response_shows_gains():
    plot = (cd.delay(1) / (s + 1)).frequency_response(OMEGA).plot("svplot")
    assert plot.lines[0][0].get_ydata() == pytest.approx(1 / np.hypot(1, OMEGA))


def test_plotting_leaves_a_nyquist_response_alone():
    response = cd.nyquist_response(cd.delay(1) / s)
    before = response.response.copy()
    response.plot()
    assert np.array_equal(response.response, before)
    assert isinstance(response, ct.NyquistResponseData)
