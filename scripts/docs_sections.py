"""A Griffe extension for the API reference, which names a docstring's sections as Griffe does."""

from typing import Any

import griffe


class Sections(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if not obj.docstring:
            return
        # Griffe knows this section only in the plural, and sees no constructor in a NamedTuple.
        obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
        if isinstance(obj, griffe.Class) and "NamedTuple" in map(str, obj.bases):
            obj.docstring.value = obj.docstring.value.replace("\nArgs:\n", "\nAttributes:\n")
