"""A fit's estimates less their bias, which is taken at the fit and under the data's own scheme."""

import numpy as np

from lifederive._generated.runtime import Model
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Block, Maybe, Missing, Result, Table, result_class
from lifederive.core.types import Array
from lifederive.data.observing.from_data import own_scheme
from lifederive.inference.model import LifeModel


@result_class
class BiasCorrection(Result):
    """Each mapping is by parameter."""

    estimates: dict[str, float]
    bias: dict[str, float]
    """Of order 1/n."""
    params: Maybe[dict[str, float]]
    """The estimates less their bias."""

    def blocks(self) -> list[Block]:
        params = self.peek("params")
        rows = [
            [name, value, self.bias[name], params[name] if isinstance(params, dict) else params]
            for name, value in self.estimates.items()
        ]
        title = "Estimates less their bias of order 1/n (Cox and Snell)"
        return [Table(title, ("", "estimate", "bias", "corrected"), rows)]


@np.errstate(all="ignore")
def corrected(model: LifeModel, theta: Array, estimates: dict[str, float]) -> BiasCorrection:
    bias = _bias_times_n(model, theta) / model.data.n
    params = dict(zip(estimates, (np.array(list(estimates.values())) - bias).tolist(), strict=True))
    outside = [
        name for name, own in zip(params, model.parameters.ranges, strict=True) if not own.holds(params[name])
    ]
    too_few = Missing(f"the bias of {' and '.join(outside)} is too large to take off, with so few failures")
    return BiasCorrection(
        estimates, dict(zip(params, bias.tolist(), strict=True)), too_few if outside else params
    )


def _bias_times_n(model: LifeModel, theta: Array) -> Array:
    kernel, design = model.family.kernel, model.problem.samples.design
    if model.problem.steps is not None:
        raise DoesNotExist("the bias is not derived for a step-stress test; calibrated bounds allow for it")
    coefficients, stretch = 1 if design is None else design.shape[1], model.centring.stretch[0]
    scheme = own_scheme(model.data, None if design is None else design[:, 1:]).for_theory()
    bias = Model(kernel.forms).estimator_bias(
        *kernel.from_working(*model.centring.eta(np.delete(theta, slice(1, coefficients)))),
        kinds=scheme.kinds_for(kernel.support.positive),
        slopes=(stretch * theta[1:coefficients]).tolist(),
    )
    if design is None:
        return bias
    # The intercept and the slopes that are reported are linear in those of the centred design.
    location, shapes, slopes = np.split(bias, [1, len(kernel.parameters)])
    linear = model.parameters.evaluate(theta)[1][:coefficients, :coefficients]
    return np.append(linear @ np.append(location, slopes) / stretch, shapes)
