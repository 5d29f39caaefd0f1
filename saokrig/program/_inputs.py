"""All that a program is given: its command, its templates and its other files."""

import os
import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from hashlib import file_digest, sha256
from math import isclose
from pathlib import Path
from typing import Any

from saokrig.problem import Category, Label, Variable
from saokrig.program._keys import (
    Keys,
    as_inner_name,
    as_list,
    as_number,
    as_table,
    as_text,
    blame,
    quoted,
    read_bytes,
)
from saokrig.program._supervisor import NOTES, STDERR, STDOUT
from saokrig.program._templates import HERE, Template, write

INPUT_KEYS = ("command", "templates", "files", "stdin", "env")
_SCRIPTS = {".bat", ".jar", ".jl", ".js", ".m", ".pl", ".ps1", ".py", ".r", ".sh", ".tcl"}
_SCRIPT_NAME = r"[\w./]+"
_OF_A_SHELL = {"<", ">", ">>", "2>", "2>&1", "|", "&&"}


class Inputs:
    """Fills an evaluation's folder. Templates are read once, other files at each evaluation."""

    def __init__(
        self,
        keys: Keys,
        home: Path,
        variables: Mapping[str, Variable],
        settings: Mapping[str, str],
        loads: Mapping[str, Variable],
        written: Collection[str],
    ) -> None:
        """Read the keys. Paths start at `home`, and `written` are the files of the outputs.

        `settings` are the further placeholders that levels set, with the dearest level's values.
        `loads` are those that the cases set.
        """
        self._home, self._settings = home, dict(settings)
        set_by = dict.fromkeys(settings, "levels") | dict.fromkeys(loads, "cases")
        variables = {**variables, **{n: Category([text]) for n, text in settings.items()}, **loads}
        self._sources: dict[str, Path] = {}
        self._templates: dict[str, Template] = {}
        self.trees: list[Path] = []  # the folders among the files
        self._taken = {STDOUT, STDERR, NOTES, *written}
        for name, source in keys.get("templates", self._as_sources) or ():
            with blame(f"templates ({name})"):
                self._add(name, source)
                self._templates[name] = Template.from_bytes(read_bytes(source))
                self._templates[name].check(variables)
        for name, source in keys.get("files", self._as_sources) or ():
            with blame(f"files ({name})"):
                self._add_tree(name, source)
        self.env = keys.get("env", _as_environment) or {}
        self._words = keys.need("command", _as_command)
        self._scripts: dict[int, Path] = {}  # by their place in the command
        for place, word in enumerate(self._words):
            with blame(f"command[{place}]"):
                word.check(variables)
                self._locate(place, word)
        self.stdin = keys.get("stdin", self._as_input) or os.devnull
        self._fields = sorted(
            {f for t in [*self._templates.values(), *self._words] for f in t.fields}
        )
        for name in variables:
            if name not in dict(self._fields):
                message = f"Neither a template nor the command has the placeholder <<{name}>>."
                raise keys.mistake(set_by.get(name, f"variables.{name}"), message)

    def command(self, values: Mapping[str, Label], folder: Path) -> list[str]:
        """Return the command for a point."""
        words = [word.fill({**values, HERE: str(self._home)}) for word in self._words]
        words = [str(self._scripts.get(place, word)) for place, word in enumerate(words)]
        return [str(folder / words[0]), *words[1:]]

    def write(self, values: Mapping[str, Label], folder: Path) -> None:
        """Put the files for a point in a folder."""
        for name, source in self._sources.items():
            (target := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if name in self._templates:
                target.write_bytes(
                    self._templates[name].to_bytes({**values, HERE: str(self._home)})
                )
            else:
                shutil.copyfile(source, target)
            if os.access(source, os.X_OK):
                target.chmod(target.stat().st_mode | 0o100)

    def as_written(self, values: Mapping[str, Label]) -> list[str]:
        """Return all that the program sees of a point."""
        return [write(values[name], form) for name, form in self._fields]

    def rounded(self, values: Mapping[str, Label]) -> dict[str, str]:
        """Return the variables that the program sees only rounded, as it sees them at best."""
        numbers = {name: value for name, value in values.items() if not isinstance(value, str)}
        texts = [(n, write(numbers[n], form).strip()) for n, form in self._fields if n in numbers]
        best = dict(sorted(texts, key=lambda seen: -abs(float(seen[1]) - numbers[seen[0]])))
        return {n: t for n, t in best.items() if not isclose(float(t), numbers[n], rel_tol=1e-10)}

    def hashes(self) -> dict[Path, str]:
        """Return a digest of each file that is read anew for every evaluation."""
        copied = [path for name, path in self._sources.items() if name not in self._templates]
        return {path: _hash(path) for path in [*copied, *self._own_scripts()]}

    def model(self, hashes: Mapping[Path, str]) -> object:
        """Return what decides the results, wherever the study is and whatever is installed."""
        copied = {n: hashes[path] for n, path in self._sources.items() if n not in self._templates}
        texts = {name: template.text for name, template in self._templates.items()}
        stdin = self.stdin if self.stdin in self._sources else None
        words = [word.text for word in self._words[1:]]
        name = Path(self._words[0].text).name
        scripts = [hashes[path] for path in self._own_scripts()]
        return [name, words, stdin, texts, copied, scripts, *sorted(self._settings.items())]

    def instance(self, values: Mapping[str, Label]) -> object:
        """Return what, beyond `model`, tells one run of the program from another."""
        installed = [path.stat() for path in self._scripts.values()]
        return [self.as_written(values), [(stat.st_size, stat.st_mtime_ns) for stat in installed]]

    def _own_scripts(self) -> list[Path]:
        return [p for place, p in self._scripts.items() if place or p.is_relative_to(self._home)]

    def _as_sources(self, value: Any) -> list[tuple[str, Path]]:
        if isinstance(value, Mapping):
            return [(as_inner_name(n), self._home / as_text(path)) for n, path in value.items()]
        paths = [as_text(path) for path in as_list(value)]
        try:
            return [(name, self._home / name) for name in map(as_inner_name, paths)]
        except ValueError as error:
            advice = 'For a file elsewhere, write a table: { "name" = "../path" }.'
            raise ValueError(f"{error} {advice}") from None

    def _as_input(self, value: Any) -> str:
        if (name := as_inner_name(value)) not in self._sources:
            raise ValueError(f"{name} is not among the templates and files.")
        return name

    def _add(self, name: str, source: Path) -> None:
        if name in self._sources:
            raise ValueError(f"{name} is listed twice.")
        if name in self._taken:
            raise ValueError(f"{name} is also an output, so an old one could be read as a result.")
        source.open("rb").close()
        self._sources[name] = source

    def _add_tree(self, name: str, source: Path) -> None:
        if not source.is_dir():
            self._add(name, source)
            return
        self.trees.append(source)
        for entry in sorted(source.iterdir()):
            inner = f"{name}/{entry.name}"
            if inner not in self._templates and entry.name != "__pycache__":
                self._add_tree(inner, entry)

    def _locate(self, place: int, word: Template) -> None:
        """Let a word that names a file find it, although the program runs in another folder."""
        if word.fields:
            if place == 0:
                raise ValueError("The program's name cannot depend on a variable.")
            return
        text = word.fill({HERE: str(self._home)})
        name, path = Path(os.path.normpath(text)).as_posix(), self._home / text
        if name in self._sources or (place and name in self._taken):
            return
        if place == 0:
            self._scripts[0] = self._find_program(text)
        elif os.path.isfile(path):  # noqa: PTH113, since Path raises for a long word
            if path.suffix.lower() in _SCRIPTS or _is_executable(path):
                self._scripts[place] = path
            elif not Path(text).is_absolute():
                if name.startswith("../"):
                    raise ValueError(
                        f"Write <<{HERE}>>/{text}: the program runs in a separate folder for each "
                        "evaluation."
                    )
                self._add(name, path)
        elif re.fullmatch(_SCRIPT_NAME, text) and path.suffix in _SCRIPTS and self._is_first(place):
            raise ValueError(f"There is no script {path}.")

    def _is_first(self, place: int) -> bool:
        """Whether only flags come between the program and this argument, as for an interpreter."""
        return all(word.text.startswith("-") for word in self._words[1:place])

    def _find_program(self, text: str) -> Path:
        beside = self._home / text
        has_folder = Path(text).name != text
        if found := shutil.which(beside if has_folder else text, path=self.env.get("PATH")):
            return Path(found).absolute()
        if not beside.is_file():
            advice = " Give each argument as an item of its own." * (" " in text)
            where = f"in {beside.parent}" if has_folder else "on the PATH"
            raise ValueError(f"There is no program {Path(text).name!r} {where}.{advice}")
        if os.access(beside, os.X_OK):
            raise ValueError(f"For the program beside the study file, write {quoted(f'./{text}')}.")
        raise ValueError(f"{text} is not executable. Put its interpreter first, or use chmod +x.")


def digest(thing: object, length: int) -> str:
    """Return a short name for plain data."""
    return sha256(ascii(thing).encode()).hexdigest()[:length]


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _is_executable(path: Path) -> bool:
    """Go by the first bytes: on some file systems, every file has the permission."""
    with path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"MZ\x90"))


def _as_command(value: Any) -> list[Template]:
    if isinstance(value, str):
        parts = re.findall(r"""'([^']*)'(?!\S)|"([^"]*)"|(\S+)""", value)
        example = ", ".join(quoted("".join(word)) for word in parts)
        raise ValueError(f"No shell is used, so give a list: [{example}].")
    if not (words := list(_as_words(as_list(value)))):
        raise ValueError("The list is empty.")
    if sign := next((word for word in words if word in _OF_A_SHELL), None):
        raise ValueError(
            f"No shell is used, so {sign} would do nothing. Standard output is saved anyway, and "
            "the key stdin names an input. For several steps, run a script."
        )
    return [Template(word) for word in words]


def _as_environment(value: Any) -> dict[str, str]:
    for name in as_table(value):
        if not as_text(name) or "=" in name:
            raise ValueError(f"{name!r} cannot be the name of an environment variable.")
    return dict(zip(value, _as_words(value.values()), strict=True))


def _as_words(values: Collection[Any]) -> Iterator[str]:
    return (write(as_number(v)) if type(v) in (int, float) else as_text(v) for v in values)
