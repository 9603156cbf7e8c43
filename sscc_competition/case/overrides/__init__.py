"""Named changes to a case. A scenario is a set of them, and their listed order never matters."""

from sscc_competition.case.overrides.compose import Override, apply_overrides, read_override

__all__ = ["Override", "apply_overrides", "read_override"]
