"""Why a job ended without a result, in a sentence or two."""

from concurrent.futures import BrokenExecutor

STOPPED = "The sweep was stopped before it finished."
TIME_LIMIT = "It reached its time limit. Raise hydra.launcher.timeout_min."
KILLED = "Its process was killed or crashed, as happens when memory runs out."
# By the state that Slurm's accounting gives.
_STATES = {
    "TIMEOUT": TIME_LIMIT,
    "OUT_OF_MEMORY": "It ran out of memory. Raise hydra.launcher.mem_gb.",
    "CANCELLED": "It was cancelled.",
    "NODE_FAIL": "Its node failed.",
}
# What submitit raises within a job, when it is warned that its time is nearly up.
_TIMED_OUT = "Job not requeued because: timed-out"
# A cell of sweep.csv has no room for a compiler's pages of detail.
_LONGEST = 300


def of_error(error: BaseException) -> str:
    if _TIMED_OUT in str(error):
        return TIME_LIMIT
    return f"It failed with {_brief(f'{type(error).__name__}: {error}'.rstrip(': '))}"


def of_launch(error: Exception) -> str:
    if isinstance(error, BrokenExecutor):
        return KILLED
    if 'Could not detect "srun"' in str(error):
        return (
            "It could not be launched, as Slurm's srun is not on the PATH. Start the sweep on the "
            "cluster, or use hydra/launcher=joblib on this machine."
        )
    said = _brief(str(error) or type(error).__name__)
    return f"It could not be launched: {said} Check the settings under hydra.launcher."


def of_state(state: str, log: str) -> str:
    """For a job of submitit, from its state and what it wrote to standard error."""
    known = _STATES.get(state.partition(" ")[0].rstrip("+"))
    if known or "this job is timed-out" in log:
        return known or TIME_LIMIT
    last = log.strip().rpartition("\n")[2]
    return f"It ended without a result, and its log ends: {_brief(last)}" if last else KILLED


def _brief(text: str) -> str:
    line = " ".join(text.split())
    return f"{line[:_LONGEST]}…" if len(line) > _LONGEST else f"{line.rstrip('.')}."
