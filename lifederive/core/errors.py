"""The errors that lifederive raises on purpose."""


class InputError(ValueError):
    """The data, a parameter or an option is not usable; the message names the cause."""


class DoesNotExist(ValueError):
    """The quantity does not exist mathematically; the message names the condition."""


class NumericalError(ArithmeticError):
    """The quantity may exist, but could not be computed to the stated accuracy."""
