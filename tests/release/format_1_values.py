"""Prints, as JSON, what the analyses give with the families of a copy of `format_1/folder`.

PYTHONPATH=CHECKOUT python format_1_values.py FOLDER
"""

import json
import sys

import numpy as np

import lifederive as ld

MEMBERS = {"lomax": {"scale": 3.0, "shape": 4.5}, "log_secant": {"location": -0.4, "shape": 4.5}}
# One has no variance, and the other no mean.
HEAVY = {"lomax": {"scale": 3.0, "shape": 1.5}, "log_secant": {"location": 2.0, "shape": 0.7}}
TIMES = np.array([0.03, 0.09, 0.2, 0.3, 0.42, 0.6, 0.8, 1.1, 1.4, 1.9, 2.6, 3.7, 5.5, 9.0, 17.0, 48.0])
SAMPLES = {
    "complete": ld.LifeData(TIMES),
    "censored": ld.LifeData(np.minimum(TIMES, 12), status=(TIMES < 12).astype(int)),
    "truncated": ld.LifeData(TIMES, entry=np.where(TIMES > 1, 0.25, 0)),
    "interval": ld.LifeData(
        lower=[None, 0.25, 1, 4, 16], upper=[0.25, 1, 4, 16, None], count=[6, 8, 10, 4, 3]
    ),
}
STRESSED = ld.LifeData(
    np.concatenate([np.minimum(9 * TIMES, 200), TIMES**1.1]),
    status=[1] * 15 + [0] + [1] * 16,
    stress=[1.0] * 16 + [3.0] * 16,
)


def outcome(compute, *arguments):
    """The value, or the name of the error that says there is none."""
    try:
        return compute(*arguments)
    except ld.DoesNotExist:
        return "DoesNotExist"


def read(result, names):
    return {name: outcome(getattr, result, name) for name in names.split()}


def bounds(estimate):
    return read(estimate, "value lower upper")


def distribution(true):
    values = {
        name: getattr(true, name)([1e-4, 0.7, 300])
        for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard")
    }
    values |= {name: getattr(true, name)([1e-9, 0.3]) for name in ("ppf", "isf")}
    values |= {name: outcome(getattr(true, name)) for name in ("mean", "var", "skewness", "kurtosis")}
    return values | {
        "rvs": true.rvs(3, seed=1),
        "information": true.fisher_information(),
        "censored information": true.fisher_information(censor_time=1),
        "hazard turning points": true.hazard_turning_points(),
    }


def fit(name, data):
    fitted = ld.fit(data, name)
    return read(fitted, "params stderr loglik aic") | {
        "quantile": bounds(fitted.quantile(0.1)),
        "reliability": bounds(fitted.reliability(2)),
    }


def accelerated_fit(name):
    fitted = ld.fit_alt(STRESSED, name, "inverse_power")
    return read(fitted, "params stderr loglik") | {"quantile": bounds(fitted.quantile(0.1, use_stress=0.5))}


def misspecification(true, fitted, censor_time=None):
    wrong = ld.misspecify(true, fitted, censor_time)
    return read(wrong, "pseudo_true kl log_ratio_variance A B C") | {
        "pcs": outcome(wrong.pcs, 30),
        "quantile bias": outcome(lambda: wrong.quantile_error(0.1, 30).bias),
    }


def comparison(data):
    result = ld.compare(data, [*MEMBERS, "weibull"], replications=0)
    return {
        "selected": result.selected,
        "loglik": {name: fitted.loglik for name, fitted in result.fits.items()},
        "p_value": outcome(lambda: result.pair("weibull", "log_secant").p_value),
    }


def limits():
    """The Lomax family tends to the exponential, where a light tail takes it."""
    fitted = ld.fit([4.0, 5.0, 5.5, 6.5, 8.0], "lomax")
    wrong = ld.misspecify(ld.family("weibull")(scale=1, shape=3), "lomax")
    return {
        "fit": [fitted.boundary is not None, fitted.loglik, fitted.quantile(0.1).value],
        "misspecify": [wrong.boundary is not None, wrong.kl],
    }


def analyses(name):
    true, heavy = ld.family(name)(**MEMBERS[name]), ld.family(name)(**HEAVY[name])
    weibull = ld.family("weibull")(scale=2, shape=0.7)
    return {
        "distribution": distribution(true),
        "heavy distribution": distribution(heavy),
        **{f"{kind} fit": fit(name, data) for kind, data in SAMPLES.items()},
        "profile bounds": bounds(ld.fit(TIMES, name).quantile(0.5, method="profile")),
        "accelerated fit": accelerated_fit(name),
        "as true": misspecification(true, "weibull"),
        "as true, censored": misspecification(true, "weibull", 1.0),
        "as fitted": misspecification(weibull, name),
        "as fitted, censored": misspecification(weibull, name, 4.0),
        "simulation": ld.simulate_selection(heavy, "weibull", n=20, replications=100, seed=1).pcs,
        "censored simulation": ld.simulate_selection(
            heavy, "weibull", n=20, failures=15, replications=20, seed=1
        ).pcs,
    }


def values(folder):
    return {
        "loaded": ld.load_models(folder),
        **{name: analyses(name) for name in MEMBERS},
        "one against the other": misspecification(ld.family("lomax")(**MEMBERS["lomax"]), "log_secant"),
        "limits": limits(),
        "compare": {kind: comparison(SAMPLES[kind]) for kind in ("complete", "censored")},
    }


if __name__ == "__main__":
    print(json.dumps(values(sys.argv[1]), indent=1, allow_nan=False, default=lambda array: array.tolist()))
