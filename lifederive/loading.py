"""Loads a user's folder, and mends the families that an earlier release derived for too few values."""

import os
import warnings

from lifederive.core.errors import AssumptionWarning, InputError
from lifederive.models import catalogue


def load_models(folder: str | os.PathLike[str]) -> tuple[str, ...]:
    """Makes the families in a folder written by `generate --model` work by name, and returns their names."""
    names = catalogue.register_folder(folder)
    for entry in map(catalogue.find_generated, names):
        if entry.folder.format > 1 or not entry.module().FORMS.constraints:
            continue
        from lifederive.authoring.session import derived_again

        text = f"{entry.name} in {folder} was derived by an earlier release for positive values alone"
        try:
            catalogue.register(derived_again(entry))
            text += ", so it is derived again at each loading; `lifederive generate --model` would store that"
        except InputError as error:
            text += f", and is refused at others: {error}"
        warnings.warn(text, AssumptionWarning, stacklevel=2)
    return names
