"""Write the API reference in docs/api/ from the docstrings.

griffe reads the source without importing it, so the text is the same whatever is installed.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "api"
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
_TABLES = {_Kind.parameters: "Argument", _Kind.attributes: "Attribute"}
_STARS = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}
_CODE = re.compile(r"``(.+?)``|`(.+?)`", re.DOTALL)
_SHARED_ENTRY = re.compile(r"^ {4}\w+(, \w+)+:", re.MULTILINE)  # such as "lo, hi: The bounds."
_WIDTH = 88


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
        self._homes = {entry.name: path for path in modules for entry in self._modules[path]}
        self._entries = {
            part.name: part
            for entries in self._modules.values()
            for entry in entries
            for part in (entry, *entry.members())
        }

    def pages(self) -> dict[str, str]:
        """Return each module's Markdown, by the name of its file."""
        return {f"{path}.md": "\n\n".join(self._page(path)) + "\n" for path in self._modules}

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

    def _page(self, path: str) -> Iterator[str]:
        entries = self._modules[path]
        yield "<!-- Written by `make docs`. Edit the docstrings, not this file. -->"
        yield f"# `{path}`"
        yield self._prose(Entry(path, self._objects[path]).text)
        summaries = [(f"`{entry.name}`", entry.text.split("\n\n")[0]) for entry in entries]
        yield self._table("Name", summaries)
        for entry in entries:
            yield from self._describe(entry, "##")
            for member in entry.members():
                yield from self._describe(member, "###")

    def _describe(self, entry: Entry, heading: str) -> Iterator[str]:
        yield f"{heading} `{entry.name}`"
        if entry.parameters is not None:
            yield f"```py\n{self._signature(entry.name.split('.')[-1], entry.parameters)}\n```"
        for section in entry.sections:
            if section.kind is _Kind.text:
                yield self._prose(section.value)
            elif section.kind in _TABLES:
                names = [f"`{row.name}`".replace(",", "`, `") for row in section.value]
                meanings = [row.description for row in section.value]
                yield self._table(_TABLES[section.kind], list(zip(names, meanings, strict=True)))
            elif section.kind is _Kind.returns:
                yield f"**Returns:** {self._prose(section.value[0].description)}"
            elif section.kind in {_Kind.raises, _Kind.warns}:
                for row in section.value:
                    verb = section.kind.value.title()
                    yield f"**{verb} `{row.annotation}`:** {self._prose(row.description)}"
            else:
                raise ValueError(f"{entry.name}: cannot write a section of {section.kind.value}")

    def _signature(self, name: str, parameters: list[griffe.Parameter]) -> str:
        """Return the call without annotations, most of which are private aliases."""
        parts: list[str] = []
        for parameter in parameters:
            starred = any(part.startswith("*") for part in parts)
            if parameter.kind is griffe.ParameterKind.keyword_only and not starred:
                parts.append("*")
            if parameter.kind in _STARS:
                parts.append(_STARS[parameter.kind] + parameter.name)
            elif parameter.default is None:
                parts.append(parameter.name)
            else:
                parts.append(f"{parameter.name}={self._value(parameter.default)}")
        line = f"{name}({', '.join(parts)})"
        if len(line) <= _WIDTH:
            return line
        return f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + ")"

    def _value(self, default: str | griffe.Expr) -> str:
        """Return a default, with the name of a constant replaced by its value."""
        if isinstance(default, griffe.ExprName) and "." in default.canonical_path:
            return self._value(self._objects[default.canonical_path].value)
        return str(default).replace("'", '"')

    def _table(self, title: str, rows: list[tuple[str, str]]) -> str:
        lines = [f"| {title} | Meaning |", "| --- | --- |"]
        for row in rows:
            cells = [" ".join(self._prose(cell).split()).replace("|", r"\|") for cell in row]
            lines.append(f"| {' | '.join(cells)} |")
        return "\n".join(lines)

    def _prose(self, text: str) -> str:
        """Return a docstring's text as Markdown, with a link for each public name."""

        def code(match: re.Match[str]) -> str:
            name = match[1] or match[2]
            if name not in self._homes:
                return f"`{name}`"
            return f"[`{name}`]({self._homes[name]}.md#{name.lower()})"

        return _CODE.sub(code, text)


def main() -> None:
    reference = Reference()
    FOLDER.mkdir(exist_ok=True)
    for name, text in reference.pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
    for gap in reference.gaps():
        print(gap)


if __name__ == "__main__":
    main()
