"""Lets mkdocstrings show the `Example:` of a docstring as code, which it does for `Examples:`."""

from typing import Any

import griffe


class Examples(griffe.Extension):
    """Renames that section as each object is loaded."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
