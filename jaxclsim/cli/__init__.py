"""The command: a typed config, and a thin layer over `jaxclsim.api`."""

import sys

# Exit statuses.
DONE, FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 1, 2, 3, 130


def complain(text: str) -> None:
    """Print to standard error a message that may quote the user's text."""
    from jaxclsim.report.text.formats import visible  # loads pandas, which --help does without

    print(*map(visible, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def warn(text: str) -> None:
    complain(f"Warning: {text}")
