"""A format 1 family was checked only at positive values, and may be wrong at others."""

import numpy as np
import pytest

import lifederive as ld
from lifederive._generated.runtime import Model
from lifederive.models import format_1


def stored(log_density):
    """As a format 1 module builds its record. Only the density matters here."""
    unused = ("to_working", "from_working", "jacobian", "log_pdf", "slopes", "score", "hessian")
    return format_1.runtime_modules()["runtime"].Forms(
        name="mine",
        parameters=("scale", "xi"),
        positive=(True, False),
        support="positive",
        shapes=("xi",),
        positive_shapes=(False,),
        standardise=lambda scale, xi: (scale, xi),
        log_density=log_density,
        **dict.fromkeys(unused),
    )


@pytest.mark.parametrize(
    "log_density",
    [
        lambda w, xi: w - (1 / xi + 1) * np.log(1 + xi * np.exp(w)),
        lambda w, xi: w + xi * np.exp(w) - np.expm1(xi * np.exp(w)) / xi,
    ],
)
def test_an_end_or_lost_mass_is_named_and_refused(log_density):
    with pytest.warns(ld.AssumptionWarning, match="wrong unless xi is positive"):
        model = Model(stored(log_density))
    assert model.checked(2, 0.3) == [2, 0.3]
    with pytest.raises(ld.InputError, match=r"needs xi > 0 .* `lifederive generate`"):
        model.checked(2, -0.3)


def test_a_sound_real_shape_is_left_alone():
    assert stored(lambda w, xi: -((w - xi) ** 2) / 2 - np.log(2 * np.pi) / 2).constraints == ()
