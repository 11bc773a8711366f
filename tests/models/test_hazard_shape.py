import math

import numpy as np
import pytest
from mpmath import mp

import lifederive as ld
from lifederive.authoring.generation import generate
from lifederive.models import catalogue
from lifederive.models.hazard.closed_forms import turns_by_quartic
from lifederive.models.hazard.turns import turns_by_scan


def generalised(shape, power, scale=1):
    return ld.family("generalized_birnbaum_saunders")(scale=scale, shape=shape, power=power)


@pytest.mark.parametrize(
    ("shape", "time", "hazard"),
    [
        (0.3, 18.3497748561, 5.56912092102),
        (0.5, 4.57249213573, 2.05293714635),
        (0.8, 0.991785368904, 0.99736660973),
        (1, 0.51489678645, 0.867146544129),
        (1.5, 0.185035202415, 0.994421838089),
        (2.5, 0.0599235564121, 1.88947236009),
    ],
)
def test_birnbaum_saunders_change_point(shape, time, hazard):
    result = ld.family("birnbaum_saunders")(scale=1, shape=shape).hazard_shape()
    assert (result.shape, result.kinds, result.route) == ("upside-down", ("maximum",), "quartic")
    assert result.turning_points == pytest.approx((time,), rel=1e-10)
    assert result.hazards == pytest.approx((hazard,), rel=1e-10)


@pytest.mark.parametrize(
    ("shape", "power", "name", "times"),
    [
        (0.5, 1, "increasing", ()),
        (0.5, 0.6, "increasing", ()),
        (1.8, 1.5, "increasing", ()),
        (1.5, 1, "increasing", ()),
        (0.3, 0.4, "upside-down", (2.90565262861,)),
        (1, 0.3, "upside-down", (0.108003191159,)),
        (5, 1, "up-down-up", (0.153822953731, 2.13938341673)),
        (2, 1, "up-down-up", (0.440212266809, 1.31683068868)),
        (1, 0.6, "up-down-up", (0.834791054518, 2.76669943294)),
    ],
)
@pytest.mark.parametrize("scale", [1, 3e-200])
def test_generalised_shapes(shape, power, name, times, scale):
    result = generalised(shape, power, scale).hazard_shape()
    assert result.shape == name
    assert [time / scale for time in result.turning_points] == pytest.approx(times, rel=1e-10)


@pytest.mark.parametrize(
    ("power", "threshold"),
    [(0.6, 0.90809724), (0.75, 1.19678464), (1, 1.53508266), (1.5, 1.99552970), (2, 2.30558015)],
)
def test_threshold_of_an_increasing_hazard(power, threshold):
    assert generalised(threshold - 2e-8, power).hazard_turning_points() == ()
    assert len(generalised(threshold + 1e-4, power).hazard_turning_points()) == 2


def test_scan_separates_turning_points_closer_than_its_grid():
    first, second = turns_by_scan(generalised(1.53508267, 1)).y
    assert 0 < second - first < 3e-4


@pytest.mark.parametrize("shape", [0.1, 0.7, 2, 50])
@pytest.mark.parametrize("power", [0.05, 0.45, 0.55, 1.4, 10])
def test_quartic_agrees_with_the_scan(shape, power):
    quartic, scan = (search(generalised(shape, power)) for search in (turns_by_quartic, turns_by_scan))
    assert quartic.first_sign == scan.first_sign == 1
    assert quartic.y == pytest.approx(scan.y, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "params", "shape"),
    [
        ("exponential", {"scale": 1e-200}, "constant"),
        ("weibull", {"scale": 3, "shape": 1}, "constant"),
        ("gamma", {"scale": 3, "shape": 1}, "constant"),
        ("weibull", {"scale": 3, "shape": 1 + 1e-14}, "increasing"),
        ("weibull", {"scale": 1e200, "shape": 0.01}, "decreasing"),
        ("gamma", {"scale": 3, "shape": 1 - 1e-14}, "decreasing"),
        ("gamma", {"scale": 1e-100, "shape": 1e-3}, "decreasing"),
        ("gamma", {"scale": 1, "shape": 1e6}, "increasing"),
        ("loglogistic", {"scale": 2, "shape": 1}, "decreasing"),
        ("normal", {"mu": -1e9, "sigma": 1e-9}, "increasing"),
        ("extreme_value", {"location": 3, "scale": 1e100}, "increasing"),
    ],
)
def test_monotone_hazards(name, params, shape):
    result = ld.family(name)(**params).hazard_shape()
    assert (result.shape, result.turning_points) == (shape, ())


@pytest.mark.parametrize("shape", [1 + 1e-10, 1.5, 1e8])
def test_loglogistic_against_its_closed_form(shape):
    times = ld.family("loglogistic")(scale=2, shape=shape).hazard_turning_points()
    assert times == pytest.approx((2 * (shape - 1) ** (1 / shape),), rel=1e-10, abs=0)


def inverse_gaussian_survival(t, mean, shape):
    root = mp.sqrt(shape / t)
    return mp.ncdf(root * (1 - t / mean)) - mp.exp(2 * shape / mean) * mp.ncdf(-root * (1 + t / mean))


SURVIVALS = {
    "inverse_gaussian": inverse_gaussian_survival,
    "lognormal": lambda t, mu, sigma: mp.ncdf((mu - mp.log(t)) / sigma),
    "frechet": lambda t, scale, shape: 1 - mp.exp(-((t / scale) ** -shape)),
    "birnbaum_saunders": lambda t, scale, shape: mp.ncdf((mp.sqrt(scale / t) - mp.sqrt(t / scale)) / shape),
}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("inverse_gaussian", (1, 1e-8)),
        ("inverse_gaussian", (1e100, 3e101)),
        ("inverse_gaussian", (1, 1e4)),
        ("inverse_gaussian", (1, 1e9)),
        ("lognormal", (0, 1e-5)),
        ("lognormal", (2, 1)),
        ("lognormal", (0, 10)),
        ("frechet", (2, 0.05)),
        ("frechet", (2, 1e4)),
        ("birnbaum_saunders", (5, 1e-7)),
        ("birnbaum_saunders", (5, 0.02)),
        ("birnbaum_saunders", (5, 1e6)),
    ],
)
def test_far_maxima_against_the_survival_function(name, values):
    family = ld.family(name)
    (time,) = family(**dict(zip(family.parameters, values, strict=True))).hazard_turning_points()

    def hazard_slope(factor):
        at = mp.mpf(time) * factor
        return -mp.diff(lambda t: mp.log(SURVIVALS[name](t, *map(mp.mpf, values))), at, 2, h=at / 10**30)

    with mp.workdps(200):
        assert hazard_slope(1 - 1e-10) > 0 > hazard_slope(1 + 1e-10)


def test_a_turning_point_beyond_doubles_is_reported():
    result = ld.family("lognormal")(mu=0, sigma=30).hazard_shape()
    assert result.shape == "upside-down"
    assert result.to_dict()["turning_points"] is None
    with pytest.raises(ld.NumericalError, match=r"exp\(-900\)"):
        result.distribution.hazard_turning_points()
    shifted = ld.family("lognormal")(mu=500, sigma=30).hazard_turning_points()
    assert np.log(shifted) == pytest.approx([-400], abs=1e-10)


@pytest.mark.parametrize("shape", [1e16, 1e40])
def test_a_turning_point_lost_in_rounding_is_not_called_monotone(shape):
    with pytest.raises(ld.NumericalError):
        ld.family("inverse_gaussian")(mean=1, shape=shape).hazard_shape()


MIXTURE = """
from sympy import exp, symbols
from lifederive.symbolic import Family, x

ratio, shape = symbols("ratio shape", positive=True)
mixture = Family("mixture", (ratio, shape), survival=(exp(-(x**shape)) + exp(-((x / ratio) ** shape))) / 2)
"""


@pytest.fixture(scope="module")
def mixture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixture")
    (folder / "model.py").write_text(MIXTURE)
    generate(folder / "model.py", folder / "out", against=["normal"], workers=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "_user_entries", {})
        ld.load_models(folder / "out")
        return ld.family("mixture")


@pytest.mark.parametrize(("ratio", "shape"), [(1, "constant"), (3, "decreasing")])
def test_a_users_exponential_tail_does_not_turn(mixture, ratio, shape):
    assert mixture(ratio=ratio, shape=1).hazard_shape().shape == shape


@pytest.mark.parametrize("shape", [4, 300])
def test_a_users_mixture_turns_twice(mixture, shape):
    result = mixture(ratio=3, shape=shape).hazard_shape()
    assert result.kinds == ("maximum", "minimum")

    def curvature(t):
        return mp.diff(lambda t: mp.log(mp.exp(-(t**shape)) + mp.exp(-((t / 3) ** shape))), mp.mpf(t), 2)

    with mp.workdps(250):
        for time in result.turning_points:
            assert curvature(time * (1 - 1e-10)) * curvature(time * (1 + 1e-10)) < 0


def test_arrays_of_parameters_are_refused():
    with pytest.raises(ld.InputError, match="single distribution"):
        generalised([1, 2], 1).hazard_turning_points()


def test_command(run, tmp_path):
    picture = tmp_path / "hazard.svg"
    outcome = run("hazard-shape", "birnbaum_saunders:scale=1,shape=0.3", "--json", "--plot", picture)
    assert outcome.json["turning_points"] == pytest.approx([18.3497748561])
    assert outcome.json["kinds"] == ["maximum"]
    assert "maximum at 18.35" in picture.read_text()
    assert "is constant" in run("hazard-shape", "exponential:scale=2").stdout
    assert run("hazard-shape", "weibull:scale=2").code == 2


def test_plot_marks_both_turning_points():
    (axes,) = generalised(5, 1).hazard_shape().plot().axes
    marked = [line.get_xdata()[0] for line in axes.lines[1:]]
    assert marked == pytest.approx([0.153822953731, 2.13938341673])
    assert all(map(math.isfinite, axes.lines[0].get_ydata()))
