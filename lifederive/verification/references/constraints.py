"""A distribution that moves only along the constraints which keep its divergence from the truth finite."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lifederive.verification.references.expected import Unproved
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import Mpf, mp

ROOM = mp.ldexp(1, -160)
"""Relative. An end stays so far beyond its time, which no result can show."""
_NUDGE = mp.ldexp(1, -120)


class Contact(NamedTuple):
    side: int
    """0 for the lower end of the support, and 1 for the upper."""
    time: Mpf

    def place(self, room: Mpf) -> Mpf:
        return self.time + (2 * self.side - 1) * room * (abs(self.time) or 1)


class ConstrainedLaw(Law):
    """Each parameter in `held` keeps its value, or is solved for so that it keeps its `Contact`."""

    def __init__(self, law: Law, held: Mapping[int, Contact | None], room: Mpf = ROOM) -> None:
        self.held = held
        contacts = {index: contact for index, contact in held.items() if contact}
        super().__init__(law.definition, (_in_contact(law, contacts, room) if contacts else law).parameters)

    def moved(self, offsets: Sequence[Mpf]) -> "ConstrainedLaw":
        free = [mp.zero if index in self.held else offset for index, offset in enumerate(offsets)]
        return ConstrainedLaw(super().moved(free), self.held)


def nudged(law: Law, offsets: Mapping[int, Mpf]) -> Law:
    """Whatever its constraints."""
    return Law.moved(law, [offsets.get(index, mp.zero) for index in range(len(law.parameters))])


def end_slopes(law: Law, side: int) -> list[Mpf]:
    """In each coordinate."""
    end = law.times()[side]
    return [(nudged(law, {i: _NUDGE}).times()[side] - end) / _NUDGE for i in range(len(law.parameters))]


def _in_contact(law: Law, contacts: Mapping[int, Contact], room: Mpf) -> Law:
    for _ in range(40):
        misses = mp.matrix([each.place(room) - law.times()[each.side] for each in contacts.values()])
        slopes = [end_slopes(law, each.side) for each in contacts.values()]
        steps = mp.lu_solve(mp.matrix([[row[index] for index in contacts] for row in slopes]), misses)
        law = nudged(law, dict(zip(contacts, steps, strict=True)))
        if mp.norm(steps) < mp.sqrt(mp.eps):
            return law
    raise Unproved("an end of the support cannot be held at the times")
