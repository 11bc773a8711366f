"""A temperature's unit comes from its header, and each relation goes to its own stress."""

import io
from pathlib import Path

import numpy as np
import pytest

import lifederive as ld

FILES = Path(__file__).parents[2] / "fixtures" / "files"
CELSIUS = np.repeat([85, 125], 3)
# From SciPy, for the lives below.
ENERGY, B10_AT_50_CELSIUS = 0.4945, 4992


def table(**stresses):
    return {"hours": [910, 1300, 1500, 190, 260, 340], "state": list("FFSFFF"), **stresses}


@pytest.mark.parametrize(
    ("data", "use", "unit"),
    [
        (FILES / "celsius.csv", 50, "Celsius"),
        (FILES / "kelvin.csv", 323.15, "kelvin"),
        (table(**{"Oven (°F)": CELSIUS * 1.8 + 32}), 122, "Fahrenheit"),
        (table(celsius=CELSIUS, voltage=[5] * 6), 50, "Celsius"),
    ],
)
def test_the_unit_of_the_header(data, use, unit):
    fit = ld.fit_alt(data, "weibull", "arrhenius")
    assert fit.params["slope"] == pytest.approx(ENERGY, abs=5e-5)
    assert fit.quantile(0.1, use).value == pytest.approx(B10_AT_50_CELSIUS, abs=0.5)
    assert f"stress is in {unit}" in repr(fit)
    compared = ld.compare_alt(data, ["weibull", "lognormal"], relation="arrhenius", use_stress=use)
    assert compared.quantiles["weibull"].value == pytest.approx(B10_AT_50_CELSIUS, abs=0.5)


def test_kelvin_with_no_unit():
    kelvin = table(temp=CELSIUS + 273.15)
    with pytest.raises(ld.InputError, match="--relation arrhenius_kelvin if they are"):
        ld.fit_alt(kelvin, "weibull", "arrhenius")
    assert ld.fit_alt(kelvin, "weibull", "arrhenius_kelvin").params["slope"] == pytest.approx(
        ENERGY, abs=5e-5
    )
    with pytest.warns(ld.AssumptionWarning, match="taken as Celsius"):
        hot = ld.fit_alt(table(temp=CELSIUS + 273), "weibull", "arrhenius")
    assert "taken as Celsius" in hot.to_dict()["warnings"][0]
    assert ld.fit_alt(table(temp=CELSIUS + 273), "weibull", "arrhenius_celsius").params == hot.params


def test_a_use_stress_in_another_unit_is_doubted():
    with pytest.warns(ld.AssumptionWarning, match="50 Celsius is 323.15 kelvin"):
        ld.fit_alt(FILES / "kelvin.csv", "weibull", "arrhenius").quantile(0.1, 50)


@pytest.mark.parametrize(
    ("data", "relation", "message"),
    [
        (FILES / "celsius.csv", "arrhenius_kelvin", "is in Celsius, but arrhenius_kelvin takes kelvin"),
        (table(volts=CELSIUS), "arrhenius", "'volts', which is not named as a temperature"),
        (table(uuni=CELSIUS), "arrhenius", "--stress-column uuni"),
        (table(temp=[85, 85, None, 125, 125, 125]), "arrhenius", "not all its cells are numbers"),
    ],
)
def test_a_relation_that_does_not_suit_its_column(data, relation, message):
    with pytest.raises(ld.InputError, match=message):
        ld.fit_alt(data, "weibull", relation)


@pytest.mark.parametrize("relation", ["arrhenius", "inverse_power", ["inverse_power", "arrhenius"]])
def test_two_stresses(relation):
    with pytest.raises(ld.InputError, match="--relation arrhenius --relation inverse_power"):
        ld.fit_alt(FILES / "two_stresses.csv", "weibull", relation)
    params = ld.fit_alt(FILES / "two_stresses.csv", "weibull", ["arrhenius", "inverse_power"]).params
    assert (params["slope_1"], params["slope_2"]) == pytest.approx((0.5121, -1.1467), abs=5e-5)


def test_a_second_stress_under_an_unknown_name():
    text = (FILES / "two_stresses.csv").read_text().replace("volts", "jännite")
    with pytest.warns(ld.AssumptionWarning, match="one unit"):
        data = ld.read_data(io.StringIO(text))
    assert ld.fit(data, "weibull").n == 12
    with pytest.raises(ld.InputError, match="--stress-column celsius --stress-column jännite"):
        ld.fit_alt(data, "weibull", "arrhenius")
    both = ld.read_data(io.StringIO(text), stress_column=["celsius", "jännite"])
    assert ld.fit_alt(both, "weibull", ["arrhenius", "inverse_power"]).params["slope_1"] == pytest.approx(
        0.5121, abs=5e-5
    )
    with pytest.raises(ld.InputError, match="--relation arrhenius --relation inverse_power"):
        ld.fit_alt(both, "weibull", ["inverse_power", "arrhenius"])


def test_a_column_known_only_by_its_unit_does_not_clash_with_steps():
    lives, steps = {"hours": [90, 170, 210, 230, 260, 310]}, [(0, 85), (200, 125)]
    noted = ld.fit_alt(lives | {"celsius": [85, 85, 125, 125, 125, 125]}, "weibull", "arrhenius", steps=steps)
    assert noted.params == ld.fit_alt(lives, "weibull", "arrhenius", steps=steps).params
