import numpy as np
import pytest
from scipy import stats

import lifederive as ld

SHOCK = ld.dataset("shock_acceleration"), ld.dataset("shock_velocity")


def test_the_corner_and_bands_on_the_shock_data():
    boundary = ld.damage_boundary(*SHOCK, "inverse_gaussian")
    x, y = boundary.velocity, boundary.acceleration
    assert (y.value, x.value) == pytest.approx((7.42707142857, 5.54442857143), rel=1e-10)
    assert y.stderr == pytest.approx(np.sqrt(7.42707142857**3 / 181.822303413 / 14), rel=1e-8)
    (axes,) = boundary.plot().axes
    assert axes.lines[0].get_xydata()[1].tolist() == [x.value, y.value]
    band = axes.patches[-1].get_xy().tolist()
    assert [x.lower, y.lower] in band
    assert [x.upper, y.upper] in band


def test_the_command_at_a_quantile(run, tmp_path):
    options = (
        "--family",
        "weibull",
        "--p",
        0.05,
        "--method",
        "profile",
        "--plot",
        tmp_path / "b.png",
        "--json",
    )
    result = run("damage-boundary", "shock_acceleration", "shock_velocity", *options).json
    expected = stats.weibull_min.ppf(0.05, 18.4593039805, scale=1 / 0.175538008433)
    assert result["velocity"]["value"] == pytest.approx(expected, rel=1e-9)
    assert result["velocity"]["method"] == "profile"
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


def test_an_error_names_the_test_at_fault():
    with pytest.raises(ld.InputError, match="velocity: row 2"):
        ld.damage_boundary(SHOCK[0], [1, -2, 3], "weibull")
    with pytest.raises(ld.DoesNotExist, match=r"acceleration: .*a quantile"):
        ld.damage_boundary([0.01, 1, 100, 5000], SHOCK[1], "loglogistic")
