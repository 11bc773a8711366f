"""The Anderson-Darling integral by quadrature in the logit of the cdf, where its weight is 1."""

import math

from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.topics import Reference

_PANELS = (-120, -40, -10, -3, 0, 3, 10, 40)


def _up_to(level: Mpf, logcdf: Mpf, logsf: Mpf) -> Mpf:
    """Less the part that grows with the lower limit, which cancels between the steps of a sum by parts."""
    logits = [*(logit for logit in _PANELS if logit < logcdf - logsf), logcdf - logsf]
    return mp.quad(lambda t: (level - 1 / (1 + mp.exp(t))) ** 2, logits) + logits[0] * (1 - level) ** 2


_LOGS = [(math.log1p(-survival), math.log(survival)) for survival in (0.6, 1e-30, 0.999)]

REFERENCES = {
    "anderson_darling_step": Reference(
        lambda before, after, *logs: _up_to(before, *logs) - _up_to(after, *logs),
        [(*step, *logs) for step, logs in zip(((0.7, 0.5), (1e-6, 0), (1, 0.99)), _LOGS, strict=True)],
    ),
    "anderson_darling_end": Reference(_up_to, [(level, *logs) for level in (0.3, 0, 1) for logs in _LOGS]),
}
