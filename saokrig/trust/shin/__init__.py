"""Private: the three methods of Shin et al. (2005), whose equation numbers comments cite."""

__all__: list[str] = []
