"""A family that is defined in no file, or generated with no pairs; and names that users may take."""

import pickle

import pytest
from sympy import exp, symbols

import lifederive as ld
from lifederive.models import catalogue
from lifederive.symbolic import Family, definition, derive, generate, x

scale, shape = symbols("scale shape", positive=True)
LOMAX = Family("mine", (scale, shape), survival=(1 + x / scale) ** -shape)
RAYLEIGH = Family("mine", (scale,), survival=exp(-((x / scale) ** 2)))
MODEL = """
from sympy import exp, symbols
from lifederive.symbolic import Family, x

scale = symbols("scale", positive=True)
mine = Family("{}", (scale,), survival=exp(-((x / scale) ** 2)))
"""


@pytest.fixture(autouse=True)
def own_names(monkeypatch, tmp_path):
    monkeypatch.setattr(catalogue, "_user_entries", {})
    monkeypatch.chdir(tmp_path)


def test_a_definition_stands_wherever_a_family_does(tmp_path):
    data = ld.dataset("repair_times")
    fit = ld.fit(data, LOMAX)
    assert ld.fit(data, "mine").loglik == fit.loglik
    assert ld.fit(data, "mine:shape=3").loglik < fit.loglik
    assert ld.compare(data, [LOMAX, "exponential"], replications=0).fits["mine"].loglik == fit.loglik
    assert "exponential limit" in ld.misspecify(ld.family("weibull")(scale=1, shape=3), LOMAX).boundary
    assert ld.family(definition("weibull")).entry == ld.family("weibull").entry
    assert not any(tmp_path.iterdir())


def test_a_redefinition_takes_the_name_and_leaves_earlier_objects_alone():
    first = ld.family(LOMAX)(scale=1, shape=3)
    second = ld.family(RAYLEIGH)(scale=1)
    assert ld.family("mine").parameters == ("scale",)
    assert pickle.loads(pickle.dumps(first)).sf(1) == first.sf(1) == pytest.approx(1 / 8)
    assert derive(first.numeric_family).expression("logsf").has(shape)
    assert ld.misspecify(second, first.numeric_family).kl > 0.1
    assert ld.misspecify(second, "weibull").nesting() == "interior"


def test_workers_get_the_definition_that_was_meant():
    for family, values in ((LOMAX, {"scale": 1, "shape": 3}), (RAYLEIGH, {"scale": 1})):
        true = ld.family(family)(**values)
        alone, shared = (
            ld.simulate_selection(true, "lognormal", n=500, replications=1200, workers=workers).to_dict()
            for workers in (1, 2)
        )
        assert shared == alone


def test_faulty_definitions_and_reserved_names_are_refused():
    with pytest.raises(ld.InputError, match="built-in family weibull"):
        ld.family(Family("Weibull", (scale,), survival=exp(-x / scale)))
    with pytest.raises(ld.InputError, match="integrates to"):
        ld.family(Family("mine", (scale,), density=2 * exp(-x / scale) / scale))
    assert "mine" not in ld.families()


def test_pairs_can_wait(tmp_path, run):
    (tmp_path / "model.py").write_text(MODEL.format("mine"))
    outcome = run("generate", "--model", "model.py", "--out", "out", "--no-pairs", "--json")
    assert outcome.json["derived"] == ["families/mine.py"]
    ld.load_models("out")
    quick = ld.misspecify(ld.family("mine")(scale=3), "gamma")
    assert quick.kl == pytest.approx(
        ld.misspecify(ld.family("weibull")(scale=3, shape=2), "gamma").kl, rel=1e-10
    )
    later = generate("model.py", "out", against=["gamma"], workers=1)
    assert "pairs/mine__gamma.py" in later.derived
    assert "families/mine.py" not in later.derived
    assert run("generate", "--no-pairs").code == 2


@pytest.mark.parametrize("name", ["gompertz", "generalised_gamma"])
def test_a_users_family_takes_the_name_of_an_optional_one(tmp_path, name):
    ours, count = ld.family(name), len(ld.families())
    (tmp_path / "model.py").write_text(MODEL.format(name))
    generate("model.py", "out", against=["exponential"], workers=1)
    ld.load_models("out")
    theirs = ld.family(ours.name)
    assert (theirs.parameters, len(ld.families())) == (("scale",), count)
    assert name in catalogue.default_families()
    assert not catalogue.has_pair(theirs.entry, ours.entry)
    assert not catalogue.has_pair(ld.family("weibull").entry, theirs.entry)
    assert catalogue.has_pair(ld.family("weibull").entry, ours.entry)
