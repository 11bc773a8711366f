"""Lets a definition stand wherever a family does, by deriving and emitting it in memory."""

from functools import lru_cache

from codegen.folder.jobs import Job, session_job
from derivations.catalogue import DEFAULTS
from derivations.family import FamilyDefinition, ModelError
from derivations.serial import to_plain
from lifederive.authoring.definitions import entry_of
from lifederive.core.errors import InputError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.models import catalogue
from lifederive.models.folders import Entry, in_memory


@catalogue.find.register(FamilyDefinition)
def find_defined(family: FamilyDefinition) -> Entry:
    """A definition that was read from a generated family is that family. Any other takes over its name."""
    if entry := entry_of(family):
        return entry
    for other in DEFAULTS:
        if catalogue.spelling_key(other.name) == catalogue.spelling_key(family.name):
            raise InputError(
                f"the name {family.name} clashes with the built-in family {other.name}; choose another"
            )
    try:
        with one_thread_at_a_time():
            text = _emitted(session_job(family))
    except ModelError as error:
        raise InputError(str(error)) from None
    entry = in_memory(family.name, to_plain(family), text)
    catalogue.register(entry)
    return entry


@lru_cache(maxsize=64)
def _emitted(job: Job) -> str:
    return job.run()[0]
