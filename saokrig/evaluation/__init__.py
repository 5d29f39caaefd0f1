"""Private: calls the user's functions, in this process or on a pool of workers."""

from saokrig.evaluation._evaluator import Evaluator, Report
from saokrig.evaluation._pools import Pool
from saokrig.evaluation._processes import Lost, run_jobs
from saokrig.evaluation._system import Caller, Signals, Terminated, count_cores, peak_memory
from saokrig.evaluation._transport import Parcel
from saokrig.evaluation._workers import make_pool

__all__: list[str] = []
