"""Adapters for other tools.

The adapter for scipy is in this module. The others have modules of their own,
`saokrig.integrations.pymoo` and `saokrig.integrations.openmdao`, so that only those who use a
library wait for it to load.
"""

from saokrig.integrations._scipy import sao

__all__ = ["sao"]
