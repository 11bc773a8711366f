import base64
import sys
from html.parser import HTMLParser
from itertools import combinations
from subprocess import run as run_process
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import stats

import lifederive as ld
from lifederive.core.results import Missing
from lifederive.plotting import canvas

SHOCK = ld.dataset("shock_acceleration")
PAIR = ["weibull", "inverse_gaussian"]
KINDS = {
    "heavily censored": ld.LifeData([2, 3, 7, 8], [1, 1, 1, 0], [1, 1, 1, 5000]),
    "intervals": ld.LifeData(
        lower=[0, 0.1, 5, 300, 2e4], upper=[0.1, 5, 300, 2e4, None], count=[1, 2, 3, 4, 1]
    ),
    "truncated": ld.LifeData([5, 6, 8, 9, 12, 13], [1, 1, 0, 1, 1, 0], entry=[2, 3, 3, 5, 7, 4]),
    "tiny unit": ld.LifeData(SHOCK.lower * 1e-100),
}


def line(axes, label):
    (found,) = [item for item in axes.lines if item.get_label() == label]
    return found.get_xydata().T


def panel(figure, title):
    (found,) = [axes for axes in figure.axes if axes.get_title().startswith(title)]
    return found


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.pictures = {
            attributes["alt"]: attributes["src"] for tag, attributes in self.tags if tag == "img"
        }

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="module")
def comparison():
    return ld.compare(SHOCK, PAIR, replications=400)


def test_the_weibull_probability_plot_is_weibull_paper():
    fit = ld.fit(SHOCK, "weibull")
    axes = panel(fit.plot(), "Probability plot")

    def ruling(p):
        return np.log(fit.params["scale"]) + np.log(-np.log1p(-p)) / fit.params["shape"]

    times, heights = line(axes, "Kaplan-Meier")
    assert times.tolist() == SHOCK.lower.tolist()
    assert heights == pytest.approx(ruling((np.arange(14) + 0.5) / 14))
    labelled = np.array([float(label.get_text()) / 100 for label in axes.get_yticklabels()])
    assert len(labelled) > 4
    assert axes.get_yticks() == pytest.approx(ruling(labelled))


def test_survival_under_truncation_is_conditional():
    fit = ld.fit(KINDS["truncated"], "weibull")
    times, survival = line(panel(fit.plot(), "Survival, given survival to 2"), "weibull")
    peer = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    assert survival == pytest.approx(peer.sf(times) / peer.sf(2))


def test_turnbull_intervals_are_boxes():
    boxes = panel(ld.fit(KINDS["intervals"], "lognormal").plot(), "Survival").patches
    assert [box.get_height() for box in boxes] == pytest.approx(np.array([1, 2, 3, 4]) / 11)
    assert [box.get_x() + box.get_width() for box in boxes] == pytest.approx([0.1, 5, 300, 2e4])


@pytest.mark.parametrize("family", ld.families())
def test_every_family_draws_every_point(family):
    axes = panel(ld.fit(SHOCK, family).plot(), "Probability plot")
    assert np.isfinite(line(axes, "Kaplan-Meier")).sum() == 2 * 14


def test_a_large_sample_is_thinned_but_keeps_its_extremes():
    times = np.random.default_rng(0).weibull(2, 20_000)
    drawn = line(panel(ld.fit(times, "weibull").plot(), "Probability plot"), "Kaplan-Meier")[0]
    assert len(drawn) <= 600
    assert (drawn.min(), drawn.max()) == (times.min(), times.max())


def test_the_curves_of_a_comparison_agree_with_its_tables(comparison):
    figure, pair = comparison.plot(), comparison.pair(*PAIR)
    sizes, pcs = line(panel(figure, "Probability of correct"), "weibull true, against inverse_gaussian")
    assert np.interp(14, sizes, pcs) == pytest.approx(pair.pcs, abs=1e-4)
    error = pair.errors["0.01 quantile"]
    for title, expected in {
        "Bias": error.bias / error.true_value,
        "MSE": error.mse / error.true_value**2,
    }.items():
        p, values = line(panel(figure, title), "weibull true, inverse_gaussian used")
        assert (p[0], values[0]) == pytest.approx((0.01, expected))


def test_the_report_is_self_contained(comparison, tmp_path):
    comparison.report(tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert len(page.pictures) == 7
    for source in page.pictures.values():
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert not any(tag in ("script", "link") or "href" in attributes for tag, attributes in page.tags)
    assert comparison.summary[:60] in page.text
    assert "-25.1219" in page.text


def test_a_users_text_stays_text(run, tmp_path):
    source, name = tmp_path / "life.csv", "<script>{{ 1 + 1 }}</script>"
    source.write_text(f"time,{name}\n" + "".join(f"{time},a\n" for time in SHOCK.lower))
    outcome = run(
        "compare", source, "exponential", "weibull", "--replications", 0, "--report", tmp_path / "r.html"
    )
    page = Page(tmp_path / "r.html")
    assert outcome.code == 0
    assert name in page.text
    assert "script" not in dict(page.tags)
    assert str(tmp_path) not in page.text


@pytest.mark.parametrize("kind", ["heavily censored", "truncated", "tiny unit"])
def test_the_report_takes_every_kind_of_data(kind, tmp_path):
    result = ld.compare(KINDS[kind], PAIR, replications=0)
    result.report(tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert {f"Probability plot: {name}" for name in PAIR} <= set(page.pictures)
    has_theory = any(not isinstance(pair.peek("pcs"), Missing) for pair in result.pairs)
    assert ("Probability of correct selection" in page.pictures) == has_theory


def test_the_report_shows_limits_and_nested_pairs(tmp_path):
    result = ld.compare(KINDS["intervals"], ["exponential", *PAIR], replications=0)
    result.report(tmp_path / "out.html")
    assert result.fits["inverse_gaussian"].boundary in Page(tmp_path / "out.html").text
    times, survival = line(panel(result.plot(), "Survival"), "inverse_gaussian (a limit)")
    limit = stats.levy(scale=result.fits["inverse_gaussian"].limit["shape"])
    assert survival == pytest.approx(limit.sf(times), abs=1e-5)


@pytest.mark.parametrize("unit", [1, 4321, 3.3e-7])
def test_no_labels_of_an_axis_touch(unit):
    times = unit * np.array([6700, 9120, 12200, 13150, 14300, 17520, 20100, 22700, 26510, 27490, 28100])
    figure = ld.compare(ld.LifeData(times, [1] * 10 + [0], [1] * 10 + [9]), replications=0).plot()
    FigureCanvasAgg(figure).draw()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        boxes = [label.get_window_extent().padded(1) for place, label in ticks if low <= place <= high]
        assert len(boxes) > 1
        assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_saving_writes_whole_or_not_at_all(tmp_path):
    figure, (axes,) = canvas.new_figure()
    axes.set_title(canvas.plain(r"$\broken$"))
    for name, start in {"a.PNG": b"\x89PNG", "a.svg": b"<?xml", "a.pdf": b"%PDF"}.items():
        canvas.save(figure, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    for name, message in {"a.jpg": "end its name with", "absent/a.png": "cannot write"}.items():
        with pytest.raises(ld.InputError, match=message):
            canvas.save(figure, tmp_path / name)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_figure_shows_in_jupyter_without_pyplot():
    script = (
        "import sys, lifederive as ld;"
        "png = ld.fit([1, 2, 4], 'weibull').plot()._repr_png_();"
        "print(png[1:4], 'matplotlib.pyplot' in sys.modules)"
    )
    assert (
        run_process([sys.executable, "-c", script], capture_output=True, text=True).stdout == "b'PNG' False\n"
    )
