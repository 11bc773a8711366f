"""The errors that lifederive raises on purpose. They are the runtime's, so generated code raises them too."""

from lifederive._generated.runtime import DoesNotExist, InputError, NumericalError

__all__ = ["AssumptionWarning", "DoesNotExist", "InputError", "NumericalError"]

for _error in (DoesNotExist, InputError, NumericalError):
    _error.__module__ = "lifederive"


class AssumptionWarning(UserWarning):
    """The data were read on an assumption that would change the answer if it were wrong."""
