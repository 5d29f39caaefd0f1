"""`Program`: a study file as a function for `minimize_sao`."""

from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

from numpy.typing import ArrayLike

from saokrig.problem import Choice, Integer, Real, Response
from saokrig.program._attempts import Attempt
from saokrig.program._keys import read_toml
from saokrig.program._recorded import check_unchanged, read_earlier
from saokrig.program._study import StudyFile


class Program:
    """An external program as a function of x, which runs it in a folder of its own.

    ``minimize_sao(program, program.bounds, **program.options)`` does what ``saokrig run`` does.

    Args:
        path: A study file. Without one, paths start at the current directory.
        keys: The keys of a study file, which replace those in the file.

    Raises:
        ValueError: For a mistake, with its key.
    """

    def __init__(self, path: str | PathLike[str] | None = None, /, **keys: Any) -> None:
        file = None if path is None else Path(path).expanduser().absolute()
        try:
            self._study = StudyFile(keys if file is None else read_toml(file) | keys, file)
        except ValueError as error:
            raise ValueError(str(error) if path is None else f"{path}: {error}") from None
        self._identity = uuid4().hex  # which its copies in worker processes share

    @property
    def bounds(self) -> tuple[Real | Integer | Choice, ...]:
        """The variables, in the order of x."""
        return self._study.bounds

    @property
    def options(self) -> dict[str, Any]:
        """The study's keyword arguments of `minimize_sao`: its start, budget, journal and so on.

        Raises:
            ValueError: If the study has changed since its journal was begun.
        """
        study = self._study
        check_unchanged(study)
        x0 = study.start.copy() if study.has_start or study.data is None else None
        return {"x0": x0, "journal": study.journal, "data": read_earlier(study), **study.options}

    def __call__(self, x: ArrayLike) -> Response:
        """Return the objective at x, negated if it is maximized, with every output in `info`.

        Raises:
            RuntimeError: If the program fails, or an output cannot be read. The folder is kept.
        """
        info = Attempt(self._study, self._study.space.point(x, "x")).evaluate(self._identity)
        return self._study.goal.response(info, info)
