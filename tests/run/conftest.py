import numpy as np
import pytest

from saokrig import Optimizer


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture(scope="session")
def run():
    """Run a script that evaluates until done, or dies in evaluation number `die`.

    The result has the points that were evaluated as `calls`.
    """

    def script(fun, bounds=((0, 1), (0, 1)), *, die=None, **options):
        calls = []
        with Optimizer(bounds, **{"rng": 0, "max_evals": 12} | options) as optimizer:
            while not optimizer.done:
                x = optimizer.ask()
                if len(calls) + 1 == die:
                    break
                calls.append(x)
                try:
                    value = fun(x)
                except Exception as error:
                    value = error
                optimizer.tell(x, value)
        result = optimizer.result()
        result.calls = np.reshape(calls, (-1, len(bounds)))
        return result

    return script
