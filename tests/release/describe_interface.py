"""Prints, as JSON, the public interface of the lifederive that Python finds.

    PYTHONPATH=CHECKOUT python describe_interface.py [CHECKOUT]

With the argument, which is how a release is recorded, a result's attributes are narrowed to those that the
manual of that checkout names or that are keys of its JSON. Without, all are listed.

"types" maps a path to the types found there, where `[]` stands for the items of a list. "signatures" maps a
function or command to its arguments, each as "KIND NAME" or "KIND NAME=DEFAULT".
"""

import contextlib
import inspect
import io
import json
import numbers
import pkgutil
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import numpy as np
import sympy
import typer

import lifederive as ld
from lifederive import cli, symbolic

KINDS = {
    inspect.Parameter.POSITIONAL_ONLY: "positional",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "either",
    inspect.Parameter.KEYWORD_ONLY: "keyword",
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}
TYPES = {
    "null": type(None),
    "boolean": bool | np.bool_,
    "integer": numbers.Integral,
    "number": numbers.Real,
    "string": str,
    "array": np.ndarray,
    "list": list | tuple,
    "mapping": Mapping,
    "Distribution": ld.Distribution,
    "LifeData": ld.LifeData,
    "expression": sympy.Basic | sympy.MatrixBase,
}
# The manual uses these words for other things.
NOT_DOCUMENTED = {"result of definition": {"definition", "pdf"}}
MODEL = """
from sympy import exp, symbols
from lifederive.symbolic import Family, x

rate = symbols("rate", positive=True)
memoryless = Family("memoryless", parameters=(rate,), survival=exp(-rate * x))
"""
WEIBULL = "weibull:scale=10,shape=2"
BOND = (
    "weibull:scale=11500,shape=1.667 --relation arrhenius --slope 0.726 --use-stress 50 "
    "--n 300 --censor-time 183"
)
COSTS = "--distance 0.5 --noise 0.02 --period 24 --operating-cost 10 --reading-cost 1 --unit-cost 50"
COMMANDS = {
    "fit": "fit bearings --family weibull --p 0.1 --t 200 --replications 100",
    "fit at a limit": "fit limit.csv --family inverse_gaussian --p 0.1",
    "compare": "compare shock_acceleration weibull inverse_gaussian --p 0.1 --replications 400",
    "simulate-selection": f"simulate-selection {WEIBULL} lognormal --n 10 --observed 0.5 --replications 100",
    "simulate-selection --pcs": f"simulate-selection {WEIBULL} lognormal --pcs 0.7 --replications 200",
    "misspecify": f"misspecify {WEIBULL} lognormal --n 20 --p 0.1",
    "damage-boundary": "damage-boundary shock_acceleration shock_velocity --family weibull --p 0.05",
    "fit-alt": "fit-alt coupon_fatigue --family weibull --relation inverse_power --use-stress 1.5 --p 0.1 "
    "--t 900 --hold-out",
    "compare-alt": "compare-alt coupon_fatigue weibull lognormal --relation inverse_power --use-stress 1.5",
    "plan-alt": f"plan-alt {BOND} --max-stress 120 --replications 20",
    "plan-step-stress": f"plan-step-stress {BOND} --max-stress 120",
    "fit-degradation": "fit-degradation paths.csv --threshold 10",
    "plan-degradation": f"plan-degradation lognormal:mu=-5,sigma=0.3 {COSTS} --budget 600 --replications 100",
    "hazard-shape": "hazard-shape inverse_gaussian:mean=10,shape=25",
    "estimate": "estimate repair_times",
    "estimator-study": f"estimator-study {WEIBULL} --n 10 --replications 100",
    "failure-rate": "failure-rate bearings --t 200",
    "failure-rate-study": "failure-rate-study inverse_gaussian:mean=1,shape=1 --n 9 --t 1 --replications 100",
    "weibull-shape": "weibull-shape grinders",
    "performance-test": "performance-test grinders --lower-limit 20 --replications 1000",
    "performance-study": f"performance-study {WEIBULL} --n 5 --virtual 2 --replications 1000",
    "generate": "generate --model model.py --out by_command --against exponential --workers 1",
    "show": "show",
    "show a family": "show exponential",
    "show a pair": "show exponential lognormal",
    "verify": "verify step_plans --workers 1",
    "audit": "audit kim_bae --where 19",
    "bad input": "fit bearings --family unknown",
}


def write_inputs():
    random = np.random.default_rng(1)
    unit, time = np.repeat(np.arange(8), 5), np.tile(np.arange(0, 4001, 1000), 8)
    value = random.lognormal(-6.2, 0.25, 8)[unit] * time + random.normal(0, 0.2, time.size) * (time > 0)
    np.savetxt("paths.csv", np.c_[unit, time, value], "%g", ",", header="unit,time,value", comments="")
    Path("limit.csv").write_text("time,status,count\n1,1,1\n4,1,1\n30,1,1\n50,0,6\n")
    Path("model.py").write_text(MODEL)


def life_data_results():
    data, true = ld.dataset("shock_acceleration"), ld.family("weibull")(scale=10, shape=2)
    fit, wrong = ld.fit(data, "weibull"), ld.misspecify(true, "lognormal")
    comparison = ld.compare(data, ["weibull", "inverse_gaussian"], p=[0.1], replications=400)
    return {
        "families": ld.families(),
        "family": ld.family("weibull"),
        "Distribution": true,
        "Distribution.hazard_shape": ld.family("lognormal")(mu=0, sigma=1).hazard_shape(),
        "dataset": data,
        "read_data": ld.read_data("limit.csv"),
        "fit": fit,
        "fit at a limit": ld.fit("limit.csv", "inverse_gaussian"),
        "fit.interval": fit.interval("shape"),
        "fit.mean": fit.mean(),
        "fit.quantile": fit.quantile(0.1),
        "fit.reliability": fit.reliability(6),
        "compare": comparison,
        "compare.pair": comparison.pair("weibull", "inverse_gaussian"),
        "misspecify": wrong,
        "misspecify.mean_error": wrong.mean_error(20),
        "misspecify.quantile_error": wrong.quantile_error(0.1, 20),
        "simulate_selection": ld.simulate_selection(true, "lognormal", 10, replications=100, observed=0.5),
        "simulate_sample_size": ld.simulate_sample_size(true, "lognormal", 0.7, replications=200),
        "damage_boundary": ld.damage_boundary(data, ld.dataset("shock_velocity"), "weibull"),
    }


def accelerated_results():
    coupons = ld.dataset("coupon_fatigue")
    fit = ld.fit_alt(coupons, "weibull", "inverse_power")
    stepped = ld.LifeData([38, 71, 90, 103, 106, 111, 114, 122, 130, 130], status=[1] * 8 + [0] * 2)
    bond = ld.planning_values(
        ld.family("weibull")(scale=11500, shape=1.667), relation="arrhenius", slope=0.726, use_stress=50
    )
    given = ld.evaluate_plan(bond, stress=(95, 120), n=(200, 100), censor_time=183)
    rates = ld.family("lognormal")(mu=-5, sigma=0.3)
    costs = {"operating_cost": 10, "reading_cost": 1, "unit_cost": 50, "budget": 600}
    return {
        "fit_alt": fit,
        "fit_alt with steps": ld.fit_alt(stepped, "weibull", "arrhenius", steps=[(0, 80), (100, 120)]),
        "fit_alt.acceleration_factor": fit.acceleration_factor(3, 1.5),
        "fit_alt.hold_out": fit.hold_out(),
        "fit_alt.quantile": fit.quantile(0.1, 1.5),
        "compare_alt": ld.compare_alt(
            coupons, ["weibull", "lognormal"], relation="inverse_power", use_stress=1.5
        ),
        "planning_values": bond,
        "plan_alt": ld.plan_alt(bond, n=300, censor_time=183, max_stress=120),
        "plan_step_stress": ld.plan_step_stress(bond, n=300, censor_time=183, max_stress=120),
        "evaluate_plan": given,
        "evaluate_plan.simulate": given.simulate(20),
        "fit_degradation": ld.fit_degradation("paths.csv", threshold=10),
        "plan_degradation": ld.plan_degradation(
            rates, distance=0.5, noise=0.02, period=24, replications=100, **costs
        ),
    }


def small_sample_results():
    bearings, grinders = ld.dataset("bearings"), ld.dataset("grinders")
    true = ld.family("weibull")(scale=10, shape=2)
    return {
        "estimate": ld.estimate(ld.dataset("repair_times")),
        "estimator_study": ld.estimator_study(true, n=10, replications=100),
        "failure_rate": ld.failure_rate(bearings, 200),
        "reliability": ld.reliability(bearings, [200, 300]),
        "failure_rate_estimates": ld.failure_rate_estimates(bearings, [200]),
        "failure_rate_study": ld.failure_rate_study(true, 10, [5], replications=100),
        "max_p_value_shape": ld.max_p_value_shape(grinders),
        "weibull_shape": ld.weibull_shape(grinders),
        "performance_index": ld.performance_index(true, 2),
        "conforming_rate": ld.conforming_rate(1.5, 2),
        "performance_test": ld.performance_test(grinders, 20, replications=1000),
        "performance_study": ld.performance_study(true, 5, virtual=[2], replications=1000),
        "virtual_samples": ld.virtual_samples(grinders, 2),
    }


def engine_results():
    derivation = symbolic.derive("exponential")
    solution = import_module("generated.pairs.weibull__lognormal").solve(scale=1, shape=2)
    quantities = ("pseudo_true", "kl", "log_ratio_variance", "cox_variance", "A", "B", "C")
    return {
        "solve": {name: solution[name] for name in quantities},
        "definition": symbolic.definition("weibull"),
        "derive": derivation,
        "derive.steps": symbolic.derive("exponential", "lognormal").steps("kl"),
        "derive.expression": derivation.expression("mean"),
        "derive.code": derivation.code("mean"),
        "check_formula": symbolic.check_formula(sympy.Symbol("scale"), derivation, "mean"),
        "generate": symbolic.generate("model.py", "by_function", against=["exponential"], workers=1),
        "verify": ld.verify("step_plans"),
        "audit_papers": ld.audit_papers("kim_bae", where="Table 5"),
    }


def type_name(value):
    return next((name for name, kind in TYPES.items() if isinstance(value, kind)), "object")


def is_ours(value):
    return type(value).__module__.partition(".")[0] in ("lifederive", "derivations")


def public(names):
    return [name for name in names if not name.startswith("_")]


def argument(kind, name, required, default):
    return f"{kind} {name}" if required else f"{kind} {name}={json.dumps(default, default=repr)}"


class Description:
    def __init__(self, documented):
        self.documented = documented
        self.types, self.signatures = defaultdict(set), {}

    def add_signature(self, path, function):
        self.signatures[path] = [
            argument(KINDS[item.kind], name, item.default is item.empty, item.default)
            for name, item in inspect.signature(function).parameters.items()
            if not name.startswith("_")
        ]

    def add_json(self, path, value, reason=None):
        self.types[path].add("null with a reason" if value is None and reason else type_name(value))
        if isinstance(value, list):
            for item in value:
                self.add_json(f"{path}[]", item)
        elif isinstance(value, dict):
            for key in value.keys() - {"reasons"}:
                self.add_json(f"{path}.{key}", value[key], value.get("reasons", {}).get(key))

    def add_value(self, path, value, parents=()):
        kind = type_name(value)
        self.types[path].add(kind)
        if kind == "list":
            for item in value:
                self.add_value(f"{path}[]", item, parents)
        elif kind == "mapping":
            for key, item in value.items():
                self.add_value(f"{path}[]" if is_ours(item) else f"{path}[{key}]", item, parents)
        elif kind == "object" and is_ours(value) and type(value) not in parents:
            self.add_attributes(path, value, (*parents, type(value)))

    def add_attributes(self, path, result, parents):
        names = set(public(dir(result)))
        if self.documented is not None:
            names &= self.documented | set(result.to_dict() if "to_dict" in names else ())
            names -= NOT_DOCUMENTED.get(path, set())
        if callable(result):
            self.add_signature(f"{path}()", result)
        for name in names:
            try:
                value = getattr(result, name)
            except (ld.DoesNotExist, ld.NumericalError):
                self.types[f"{path}.{name}"].add("null with a reason")
                continue
            if inspect.isroutine(value):
                self.add_signature(f"{path}.{name}", value)
            else:
                self.add_value(f"{path}.{name}", value, parents)

    def add_result(self, name, result):
        self.add_value(f"result of {name}", result)
        if isinstance(result, ld.Distribution | ld.LifeData):
            self.add_attributes(f"result of {name}", result, ())
        if hasattr(result, "to_dict"):
            self.add_json(f"to_dict of {name}", result.to_dict())

    def add_names(self, module, names):
        for name in names:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if isinstance(value, type) and issubclass(value, Exception):
                for base in value.__mro__:
                    self.types[f"{path} is a {base.__name__}"].add("error")
            elif callable(value) and not isinstance(value, sympy.Basic):
                self.add_signature(path, value)
            else:
                self.types[path].add(type_name(value))

    def add_generated(self):
        self.add_names(
            import_module("generated.runtime.errors"), ["InputError", "DoesNotExist", "NumericalError"]
        )
        for kind in ("families", "pairs", "formulas"):
            for found in pkgutil.iter_modules(import_module(f"generated.{kind}").__path__):
                path = f"generated.{kind}.{found.name}"
                self.types[path].add("module")
                # A pair's arguments are those of its true family, so one fitted family stands for all.
                if kind != "pairs" or found.name.endswith(("__weibull", "__normal")):
                    module = import_module(path)
                    self.add_names(module, self.functions_of(module))

    def functions_of(self, module):
        names = [name for name in public(dir(module)) if inspect.isroutine(getattr(module, name))]
        if self.documented is None:
            return [name for name in names if not inspect.isbuiltin(getattr(module, name))]
        return [name for name in names if getattr(module, name).__module__ == module.__name__]

    def add_command(self, path, command):
        arguments = []
        for item in command.params:
            positional = item.param_type_name == "argument"
            place = sum(text.startswith("positional") for text in arguments) + 1
            for name in [f"#{place}"] if positional else [*item.opts, *item.secondary_opts]:
                kind = "positional" if positional else "flag"
                arguments.append(argument(kind, name, item.required, item.default))
                takes = "no value" if getattr(item, "is_flag", False) else "a value"
                self.types[f"{path} {name}"].add(takes)
                if item.multiple or item.nargs == -1:
                    self.types[f"{path} {name} repeats"].add("boolean")
        self.signatures[path] = arguments
        for name, subcommand in getattr(command, "commands", {}).items():
            self.add_command(f"{path} {name}", subcommand)

    def add_run(self, name, line):
        printed, code = io.StringIO(), 0
        with contextlib.redirect_stdout(printed):
            try:
                cli.main([*line.split(), "--json"])
            except SystemExit as stopped:
                code = stopped.code or 0
        self.types[f"exit code of {name}"].add(str(code))
        if printed.getvalue():
            self.add_json(f"--json of {name}", json.loads(printed.getvalue()))


def words_in_code(checkout):
    """Every word that the manual sets as code."""
    pages = [checkout / "README.md", *(checkout / "docs").glob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))


def describe(documented):
    description = Description(documented)
    description.add_names(ld, [*ld.__all__, "__version__"])
    description.add_names(symbolic, symbolic.__all__)
    description.add_generated()
    description.add_command("lifederive", typer.main.get_command(cli.build_app()))
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_inputs()
        for results in (life_data_results, accelerated_results, small_sample_results, engine_results):
            for name, result in results().items():
                description.add_result(name, result)
        for name, line in COMMANDS.items():
            description.add_run(name, line)
    types = {path: sorted(found) for path, found in description.types.items()}
    return {"signatures": description.signatures, "types": types}


def one_entry_a_line(sections):
    def lines(entries):
        return ",\n".join(f"  {json.dumps(path)}: {json.dumps(entries[path])}" for path in sorted(entries))

    return "{\n" + ",\n".join(f' "{name}": {{\n{lines(part)}\n }}' for name, part in sections.items()) + "\n}"


if __name__ == "__main__":
    print(one_entry_a_line(describe(words_in_code(Path(sys.argv[1])) if sys.argv[1:] else None)))
