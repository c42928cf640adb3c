"""From what a user typed to the id under which a vehicle is known."""

from collections.abc import Collection

from ...errors import InputError
from ...inputs.archived.settings import disguised, is_pseudonym
from ...inputs.cells.plates import Unread, normal_plate
from ...inputs.options import InputOptions
from ...model import to_id


def spellings(vehicle: str, options: InputOptions, only_pseudonyms: bool = False) -> list[str]:
    """The ids that `vehicle` could stand for: as typed or as a plate, plain or as a pseudonym."""
    if only_pseudonyms and not options.key and not is_pseudonym(str(vehicle).strip()):
        raise InputError("the archive holds pseudonyms: to find a plate, give the key as well")
    return list(dict.fromkeys(name for both in _readings(vehicle, options) for name in both))


def pick_spellings(vehicle: str, options: InputOptions, held: Collection[str]) -> list[str]:
    """Of the `held` ids, those that `vehicle` stands for. An exact match rules out the others."""
    for both in _readings(vehicle, options):
        if found := [name for name in dict.fromkeys(both) if name in held]:
            return found
    return []


def _readings(vehicle: str, options: InputOptions) -> list[tuple[str, str]]:
    typed = to_id(vehicle, "the id")
    try:
        forms = [typed, typed.strip(), normal_plate(typed)]
    except Unread:
        forms = [typed, typed.strip()]
    return [(disguised(form, options), form) for form in forms]
