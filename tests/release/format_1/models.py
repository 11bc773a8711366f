from sympy import cosh, log, pi, symbols

from lifederive.symbolic import Family, x

scale, shape = symbols("scale shape", positive=True)
location = symbols("location", real=True)

lomax = Family("lomax", parameters=(scale, shape), survival=(1 + x / scale) ** -shape)
log_secant = Family(
    "log_secant", parameters=(location, shape), density=shape / (pi * x * cosh(shape * (log(x) - location)))
)
