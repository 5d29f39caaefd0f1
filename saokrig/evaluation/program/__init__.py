"""Private: an external program as a function. docs/programs.md describes the study file."""

__all__: list[str] = []
