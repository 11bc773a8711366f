"""What emitted functions raise. lifederive exports these classes from its own copy of the runtime."""


class InputError(ValueError):
    """The data, a parameter or an option is not usable; the message names the cause."""


class DoesNotExist(ValueError):
    """The quantity does not exist mathematically; the message names the condition."""


class NumericalError(ArithmeticError):
    """The quantity may exist, but could not be computed to the stated accuracy."""
