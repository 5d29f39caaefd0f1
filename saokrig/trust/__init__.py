"""Private: chooses the next point, by surrogates.

Nothing here calls the user's simulation, touches a file or prints. Throughout, u is a point
of the unit cube, and a row of Y holds f and then the constraints' columns.
"""

__all__: list[str] = []
