"""Private: an external program as a function, as a study file describes it."""

from saokrig.problem import SIGNATURE, responses
from saokrig.program._attempt import Attempt, Findings
from saokrig.program._cases import ONLY, in_case
from saokrig.program._earlier import read_earlier
from saokrig.program._formulas import Curve, Value
from saokrig.program._keys import among, blame
from saokrig.program._launch import last_words
from saokrig.program._outputs import lines_passed_over
from saokrig.program._program import Program
from saokrig.program._recorded import FOLDER_NAME, ROUNDED, failure_in, outputs_in
from saokrig.program._statement import UNITS, Statement
from saokrig.program._study import StudyFile
from saokrig.program._templates import write

__all__: list[str] = []
