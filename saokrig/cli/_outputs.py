"""The result of an external program as text, in its own outputs and signs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from saokrig.cli._summary import answer_rows, describe_result, listing, printable
from saokrig.evaluation.program.recorded import SIGNATURE, outputs_in
from saokrig.problem.history import History


def describe_with_outputs(result: OptimizeResult) -> str:
    """Return `describe_result`, and what the history holds of a `Program` at the best design."""
    infos = list(filter(_is_a_programs, (result.history.info[row] for row in answer_rows(result))))
    if not infos:
        return describe_result(result)
    objective = infos[0][SIGNATURE]["f"]
    sense, sign = ("Maximizing", -1) if objective.startswith("-") else ("Minimizing", 1)
    means = [
        (name, f"{np.mean([info[name] for info in infos if name in info]):.10g}")
        for name in outputs_in(infos[-1])
    ]
    parts = [
        printable(f"{sense} f = {objective.removeprefix('-')}")
        + ". The journal, its table and its plots hold -f." * (sign < 0),
        describe_result(OptimizeResult(result, fun=sign * result.fun)),
        listing("Outputs there" + f", the mean of {len(infos)} runs" * (len(infos) > 1), means),
    ]
    return "\n\n".join(parts)


def table_with_outputs(history: History) -> list[list[Any]]:
    """Return the history's table, followed by a column for each output of a `Program`."""
    header, *rows = history._table()
    read = [outputs_in(info) if _is_a_programs(info) else {} for info in history.info]
    names = [name for name in {n: None for outputs in read for n in outputs} if name not in header]
    return [
        header + names,
        *(row + [o.get(n) for n in names] for row, o in zip(rows, read, strict=True)),
    ]


def _is_a_programs(info: object) -> bool:
    return isinstance(info, Mapping) and SIGNATURE in info
