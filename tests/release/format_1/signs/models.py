from sympy import exp, symbols

from lifederive.symbolic import Family, x

sigma, rate = symbols("sigma rate", positive=True)
xi, shape, slope = symbols("xi shape slope", real=True)

gpd = Family("gpd", parameters=(sigma, xi), survival=(1 + xi * x / sigma) ** (-1 / xi))
gompertz_flexsurv = Family(
    "gompertz_flexsurv", parameters=(shape, rate), survival=exp(-rate / shape * (exp(shape * x) - 1))
)
linear_hazard = Family("linear_hazard", parameters=(rate, slope), survival=exp(-rate * x - slope * x**2 / 2))
