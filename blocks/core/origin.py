"""Telling the code that is shipped from a user's."""


def is_ours(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] == "fiberflow"


def overrides_its_base(kind: type) -> bool:
    """Whether a user's class replaces the code of a working block, and declares no form of its own in its body."""
    for method in ("process", "generate"):
        owners = [base for base in kind.__mro__ if method in vars(base)]
        if len(owners) > 2 and not is_ours(owners[0].__module__):  # the last is the stub in `Block` or `Source`
            return not any("form" in vars(base) for base in kind.__mro__[: kind.__mro__.index(owners[0]) + 1])
    return False
