"""Find the public names and arguments that have no documentation."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
MODULES = (
    "saokrig",
    "saokrig.doe",
    "saokrig.gradient",
    "saokrig.integrations",
    "saokrig.integrations.openmdao",
    "saokrig.integrations.pymoo",
    "saokrig.plots",
    "saokrig.report",
    "saokrig.studies",
    "saokrig.surrogates",
)

_Kind = griffe.DocstringSectionKind
_SHARED_ENTRY = re.compile(r"^ {4}\w+(, \w+)+:", re.MULTILINE)  # such as "lo, hi: The bounds."


class Entry:
    """A public function, class, method or property."""

    def __init__(self, name: str, source: griffe.Object | griffe.Alias) -> None:
        self.name = name
        self.source = source.final_target if source.is_alias else source
        self.text = self.source.docstring.value if self.source.docstring else ""

    @cached_property
    def sections(self) -> list[griffe.DocstringSection]:
        # griffe would take what follows a space in an entry's name for its type.
        text = _SHARED_ENTRY.sub(lambda match: match[0].replace(", ", ","), self.text)
        return griffe.Docstring(text).parse(
            "google", warnings=False, returns_multiple_items=False, returns_named_value=False
        )

    def listed(self, kind: griffe.DocstringSectionKind) -> set[str]:
        """Return the names in one kind of section."""
        rows = [row for section in self.sections if section.kind is kind for row in section.value]
        return {name.lstrip("*") for row in rows for name in row.name.split(",")}

    @property
    def parameters(self) -> list[griffe.Parameter] | None:
        """None for what users do not call: a property, or a class with attributes alone."""
        if self.source.is_attribute:
            return None
        if self.listed(_Kind.attributes) and not self.listed(_Kind.parameters):
            return None
        return [entry for entry in self.source.parameters if entry.name not in {"self", "cls"}]

    def members(self) -> Iterator["Entry"]:
        """Yield a class's methods and properties, with those of its bases in saokrig."""
        if not self.source.is_class:
            return
        for name, member in (self.source.members | self.source.all_members).items():
            public = not name.startswith("_") or (name == "__call__" and member.docstring)
            if public and (member.is_function or "property" in member.labels):
                yield Entry(f"{self.name}.{name}", member)


class Reference:
    """The public names of all modules."""

    def __init__(self, root: Path = ROOT, modules: tuple[str, ...] = MODULES) -> None:
        loader = griffe.GriffeLoader(search_paths=[root], allow_inspection=False)
        loader.load(modules[0])
        self._objects = loader.modules_collection
        self._modules = {
            path: [Entry(name, self._objects[path][name]) for name in self._objects[path].exports]
            for path in modules
        }
        self._entries = {
            part.name: part
            for entries in self._modules.values()
            for entry in entries
            for part in (entry, *entry.members())
        }

    def gaps(self) -> Iterator[str]:
        """Yield what lacks documentation, and what is documented but does not exist."""
        for entry in self._entries.values():
            if not entry.text:
                yield f"{entry.name} has no docstring"
            names = {parameter.name for parameter in entry.parameters or ()}
            for name in sorted(names - self._explained(entry)):
                yield f"{entry.name} does not explain {name}"
            for name in sorted(entry.listed(_Kind.parameters) - names):
                yield f"{entry.name} has no argument {name}"

    def _explained(self, entry: Entry) -> set[str]:
        """Return the names under Args, in backticks or as symbols, or left to "those of `f`"."""
        names = entry.listed(_Kind.parameters)
        names.update(*re.findall(r"`(\w+)`|\b([a-zA-Z]\d?)\b", entry.text))
        for other in re.findall(r"those\s+of\s+`([\w.]+)`", entry.text):
            if other in self._entries:
                names |= self._entries[other].listed(_Kind.parameters)
        return names
