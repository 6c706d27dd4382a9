"""The error that bad input raises, and the wording that such errors share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the cause; the command prints it as one line."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, pointing to the nearest one that does."""
    choices = list(known)
    nearest = get_close_matches(str(name), choices, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listing = f" Choices: {', '.join(choices)}." if 0 < len(choices) <= 24 else ""
    return InputError(f"Unknown {kind} '{name}'.{hint}{listing}")


def missing_extra(package: str, extra: str) -> InputError:
    """The error for an optional library that is not installed."""
    return InputError(f"This needs {package}: in the project's folder, run `pip install '.[{extra}]'`.")
