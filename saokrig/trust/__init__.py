"""Private: chooses the next point, by surrogates.

Nothing here calls the user's simulation, touches a file or prints. Throughout, u is a point
of the unit cube, and a row of Y holds f and then the constraints' columns.
"""

from saokrig.trust._answer import choose_answer
from saokrig.trust._methods import METHODS, Method
from saokrig.trust._samples import Samples
from saokrig.trust._strategy import Proposal, Strategy

__all__: list[str] = []
