import pytest

import lifederive as ld


@pytest.fixture(scope="session")
def bond():
    """Meeker and Escobar's adhesive bond."""
    return ld.planning_values(
        "weibull",
        shapes={"shape": 1.667},
        failure_probability=0.001,
        t=183,
        relation="arrhenius",
        slope=0.726,
        use_stress=50,
    )


@pytest.fixture(scope="session")
def fatigue():
    return ld.planning_values(
        "generalized_birnbaum_saunders",
        shapes={"shape": 0.5, "power": 0.6},
        intercept=-1.5,
        relation="arrhenius",
        slope=3000 / 11605,
        use_stress=50,
    )
