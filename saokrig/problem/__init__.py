"""Private: variables, constraints, responses and history.

Users' units become the unit cube here and nowhere else. The public names are exported
by `saokrig` itself.
"""

__all__: list[str] = []
