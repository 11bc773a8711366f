"""Release 0.1.0 checked a family only at positive values. Its folders must be right at the others too.

It wrote `format_1/signs/folder`, by `generate --model models.py --out folder --against exponential`. The
runtime that it wrote there is the same as in `format_1/folder`, and is stored once.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.models import catalogue
from lifederive.symbolic import derive, generate

STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = shutil.copytree(STORED / "signs", tmp_path_factory.mktemp("signs") / "copy")
    shutil.copytree(STORED / "folder" / "runtime", root / "folder" / "runtime")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "_user_entries", {})
        with pytest.warns(ld.AssumptionWarning, match="derived again at each loading|only for slope > 0"):
            assert ld.load_models(root / "folder") == ("gpd", "gompertz_flexsurv", "linear_hazard")
        yield root


@pytest.mark.parametrize("xi", [-0.3, 0, 0.2])
def test_an_end_is_found(root, xi):
    ours, twin = ld.family("gpd")(sigma=2, xi=xi), stats.genpareto(xi, scale=2)
    assert (ours.mean(), *ours.sf([1, 8])) == pytest.approx((twin.mean(), *twin.sf([1, 8])), rel=1e-11)


def test_the_stored_pairs_give_way(root):
    assert ld.misspecify(ld.family("gpd")(sigma=2, xi=-0.3), "weibull").kl == pytest.approx(0.01734877)
    assert ld.misspecify(ld.family("gpd")(sigma=2, xi=-0.3), "exponential").kl == pytest.approx(
        0.3 - np.log(1.3)
    )
    assert "xi < 1/2" in str(derive("gpd")).replace("ξ", "xi")


def test_lost_mass_is_found(root):
    assert ld.family("gompertz_flexsurv")(shape=-0.5, rate=0.3).sf(np.inf) == pytest.approx(np.exp(-0.6))


def test_values_at_which_there_is_no_distribution_are_refused_by_name(root):
    assert ld.family("linear_hazard")(rate=1, slope=2).sf(1) == pytest.approx(np.exp(-2))
    with pytest.raises(ld.InputError, match="slope of linear_hazard must be positive"):
        ld.family("linear_hazard")(rate=1, slope=-2)


def test_the_model_file_still_generates(root):
    with pytest.warns(ld.AssumptionWarning, match="only for slope > 0, .* the density is negative"):
        made = generate(root / "models.py", root / "again", pairs=False, workers=1)
    assert made.families == ("gpd", "gompertz_flexsurv", "linear_hazard")


def test_a_family_that_cannot_be_derived_again_is_refused_where_it_is_wrong(root, tmp_path, monkeypatch):
    folder = shutil.copytree(root / "folder", tmp_path / "folder")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["families"]["gpd"] = {}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    monkeypatch.setattr(catalogue, "_user_entries", {})
    with pytest.warns(ld.AssumptionWarning) as caught:
        ld.load_models(folder)
    assert any("is refused at others" in str(each.message) for each in caught)
    assert ld.family("gpd")(sigma=2, xi=0.2).mean() == pytest.approx(2.5)
    with pytest.raises(ld.InputError, match="it needs xi > 0"):
        ld.family("gpd")(sigma=2, xi=-0.3)
    fit = ld.fit(stats.genpareto(-0.3, scale=2).rvs(60, random_state=1), "gpd")
    with pytest.raises(ld.InputError, match="it needs xi > 0"):
        fit.distribution.mean()
