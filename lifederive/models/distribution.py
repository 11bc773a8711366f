"""A family by name, and one of its distributions."""

import copyreg
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive._generated.runtime import Kernel, Model
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result
from lifederive.core.types import Array
from lifederive.data.observing.from_data import chosen_scheme
from lifederive.models import catalogue
from lifederive.models.hazard.shape import HazardShape, hazard_shape

_ENTRIES: dict[Kernel, catalogue.AnyEntry] = {}


class NumericFamily:
    """A family of distributions. Call it with its parameters by name."""

    def __init__(self, entry: catalogue.AnyEntry) -> None:
        self.entry = entry
        self.module: ModuleType = entry.module()
        self.kernel: Kernel = self.module.KERNEL
        _ENTRIES[self.kernel] = entry
        self.name: str = self.kernel.name
        self.parameters: tuple[str, ...] = self.kernel.parameters

    def __call__(self, /, *positional: Any, **params: ArrayLike) -> "Distribution":
        if positional:
            raise InputError(f"pass the parameters of {self.name} by name: {', '.join(self.parameters)}")
        return Distribution(self, params)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker process loads the module again from its folder.
        return NumericFamily, (self.entry,)


def _kernel_of(entry: catalogue.AnyEntry) -> Kernel:
    return NumericFamily(entry).kernel


# A kernel is pickled by its folder too, since only this process has a name for the module of its functions.
copyreg.pickle(Kernel, lambda kernel: (_kernel_of, (_ENTRIES[kernel],)))


_built_in: dict[str, NumericFamily] = {}


def family_of(kernel: Kernel) -> NumericFamily | None:
    """None for a kernel that did not come from the catalogue."""
    return NumericFamily(_ENTRIES[kernel]) if kernel in _ENTRIES else None


FamilyLike = str | NumericFamily | catalogue.Definition


def family(name: FamilyLike) -> NumericFamily:
    """The family of this name; spellings such as `Inverse-Gaussian` are accepted.

    A `lifederive.symbolic.Family` is derived on the spot, and from then on also works by its name.
    """
    if isinstance(name, NumericFamily):
        return name
    if isinstance(name, str) and name in _built_in:
        return _built_in[name]
    found = NumericFamily(catalogue.find(name))
    # Any other name may come to stand for another family, and so is looked up each time.
    lasting = found.name in catalogue.reserved_names()
    return _built_in.setdefault(found.name, found) if lasting else found


def as_numbers(name: str, value: ArrayLike) -> Any:
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "iufO" or value is None:
            raise TypeError
        return numbers.astype(float)[()]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r}") from None


class Distribution(Result):
    """A family at given parameters. Arguments and parameters broadcast."""

    def __init__(self, family: NumericFamily, params: Mapping[str, ArrayLike]) -> None:
        given = {arguments.parameter_name(key, family.parameters): params[key] for key in params}
        if set(given) != set(family.parameters) or len(given) != len(params):
            raise InputError(
                f"{family.name} takes the parameters {', '.join(family.parameters)}; "
                f"got {', '.join(params) or 'none'}"
            )
        values = family.module.MODEL.checked(*(as_numbers(name, given[name]) for name in family.parameters))
        self.numeric_family = family
        self.family: str = family.name
        self.params: dict[str, Any] = {
            name: float(value) if np.ndim(value) == 0 else value
            for name, value in zip(family.parameters, values, strict=True)
        }

    def working(self) -> tuple[float, ...]:
        """The working vector, for analyses of a single distribution."""
        if any(np.ndim(value) for value in self.params.values()):
            raise InputError("this needs a single distribution, not arrays of parameters")
        return tuple(map(float, self.numeric_family.kernel.to_working(*self.params.values())))

    def logpdf(self, x: ArrayLike) -> Any:
        """Log of the density."""
        return emitted_value(self, "logpdf", x)

    def pdf(self, x: ArrayLike) -> Any:
        """Density."""
        return emitted_value(self, "pdf", x)

    def logcdf(self, x: ArrayLike) -> Any:
        """Log of the probability of failing by `x`."""
        return emitted_value(self, "logcdf", x)

    def cdf(self, x: ArrayLike) -> Any:
        """Probability of failing by `x`."""
        return emitted_value(self, "cdf", x)

    def logsf(self, x: ArrayLike) -> Any:
        """Log of the probability of surviving past `x`."""
        return emitted_value(self, "logsf", x)

    def sf(self, x: ArrayLike) -> Any:
        """Probability of surviving past `x`."""
        return emitted_value(self, "sf", x)

    def hazard(self, x: ArrayLike) -> Any:
        """Failure rate: density over survival."""
        return emitted_value(self, "hazard", x)

    def hazard_shape(self) -> HazardShape:
        """Whether the hazard is increasing, a bathtub and so on, with its maxima and minima."""
        return hazard_shape(self)

    def hazard_turning_points(self) -> tuple[float, ...]:
        """The times of the hazard's maxima and minima, in order; empty for a monotone hazard."""
        return self.hazard_shape().turning_points

    def ppf(self, p: ArrayLike) -> Any:
        """The time by which a fraction `p` has failed."""
        return emitted_value(self, "ppf", p)

    def isf(self, p: ArrayLike) -> Any:
        """The time that a fraction `p` survives."""
        return emitted_value(self, "isf", p)

    def mean(self) -> Any:
        """Mean."""
        return emitted_value(self, "mean")

    def var(self) -> Any:
        """Variance."""
        return emitted_value(self, "variance")

    def skewness(self) -> Any:
        """Third standardised moment."""
        return emitted_value(self, "skewness")

    def kurtosis(self) -> Any:
        """Fourth standardised moment: 3 for a normal distribution."""
        return emitted_value(self, "kurtosis")

    def fisher_information(self, censor_time: float | None = None, *, censoring: Any = None) -> Array:
        """Information in one unit, in the order of the parameters.

        The test may stop at `censor_time`, or be run as `censoring` says: a `Scheme`, or life data.
        """
        if censoring is None:
            time = None if censor_time is None else as_numbers("censor_time", censor_time)
            return emitted_value(self, "fisher_information", censor_time=time)
        kernel = self.numeric_family.kernel
        scheme = chosen_scheme(censor_time, censoring, kernel.support.positive).for_theory()
        kinds = scheme.kinds_for(kernel.support.positive)
        return Model(kernel.forms).expectation("fisher_information", *self.params.values(), kinds=kinds)

    def estimator_bias(
        self, n: float, *, censor_time: float | None = None, censoring: Any = None
    ) -> dict[str, Any]:
        """Of each maximum likelihood estimate from `n` units, to order 1/n (Cox and Snell).

        The test is run as for `fisher_information`.
        """
        n, kernel = arguments.positive("n", n), self.numeric_family.kernel
        scheme = chosen_scheme(censor_time, censoring, kernel.support.positive).for_theory()
        kinds = scheme.kinds_for(kernel.support.positive)
        bias = Model(kernel.forms).estimator_bias(*self.params.values(), kinds=kinds) / n
        columns = bias.tolist() if bias.ndim == 1 else np.moveaxis(bias, -1, 0)
        return dict(zip(self.params, columns, strict=True))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, seed: int | np.random.Generator | None = None
    ) -> Any:
        """Random draws; the same `seed` gives the same draws. A unit that never fails is inf."""
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = arguments.seed(seed)
        generator = np.random.default_rng(seed)
        batch = np.broadcast_shapes(*map(np.shape, self.params.values()))
        if size is None:
            shape = batch
        else:
            shape = tuple(arguments.whole("size", length, minimum=0) for length in np.ravel(size).tolist())
        kernel, model = self.numeric_family.kernel, self.numeric_family.module.MODEL
        if batch or size is None:
            return model.draws(generator.uniform(np.finfo(float).tiny, 1, shape), *self.params.values())
        draws = kernel.support.x(kernel.sampler(*self.working())(generator, shape))
        # Rounding must not put a draw outside the support.
        return np.clip(draws, *model.ends(*self.params.values())) if kernel.support.ends else draws

    def to_scipy(self) -> Any:
        """A frozen SciPy distribution, computed by this one. Its `dist` is the family, for SciPy to fit."""
        # SciPy's statistics are slow to import.
        from lifederive.models.scipy_family import frozen

        return frozen(self.numeric_family, self.params)

    def json_fields(self) -> dict[str, Any]:
        return {"family": self.family, "params": self.params}

    def blocks(self) -> list[Block]:
        return [repr(self)]

    def __repr__(self) -> str:
        shown = (f"{key}={value if np.ndim(value) else f'{value:.6g}'}" for key, value in self.params.items())
        return f"{self.family}({', '.join(shown)})"


def require_single(true: object) -> None:
    """Checks the argument of an analysis that starts from a true distribution."""
    if not isinstance(true, Distribution):
        raise InputError('true must be a distribution, such as family("weibull")(scale=10, shape=5)')
    true.working()


def emitted_value(distribution: Distribution, function: str, *leading: ArrayLike, **options: Any) -> Any:
    """What the named function of the family's module gives at these parameters."""
    numbers = (as_numbers(f"the argument of {function}", value) for value in leading)
    module = distribution.numeric_family.module
    return getattr(module, function)(*numbers, *distribution.params.values(), **options)
