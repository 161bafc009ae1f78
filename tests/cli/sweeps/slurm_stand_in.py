"""Slurm's commands, as far as submitit uses them: `python slurm_stand_in.py COMMAND ARGUMENTS`.

Jobs run on this machine. FATES lists what becomes of each: it is COMPLETED, it gets the warning
of a TIMEOUT at its first checkpoint, or it has another state and never runs.
"""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

JOB, STATES = "77", Path("slurm-states")


def sbatch(script):
    text = Path(script).read_text()
    if re.search(r"--partition=(?!gpu)", text):
        sys.exit("sbatch: error: Batch job submission failed: Invalid partition name specified")
    lines = ["JobID|State|NodeList"]
    for task, fate in enumerate(os.environ["FATES"].split(",")):
        runs = fate in ("COMPLETED", "TIMEOUT")
        lines.append(f"{JOB}_{task}|{'RUNNING' if runs else fate}|here")
        if runs:
            ids = {"JOB_ID": JOB, "ARRAY_JOB_ID": JOB, "ARRAY_TASK_ID": str(task)}
            own = {f"SLURM_{name}": value for name, value in ids.items()} | {"FATE": fate}
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            subprocess.Popen(["bash", "-c", text], env=os.environ | own, **quiet)
    STATES.write_text("\n".join(lines))
    print(f"Submitted batch job {JOB}")


def srun(_unbuffered, _output, out, _error, err, *command):
    task = os.environ["SLURM_ARRAY_TASK_ID"]
    logs = [Path(p.replace("%A_%a", f"{JOB}_{task}").replace("%t", "0")) for p in (out, err)]
    logs[0].parent.mkdir(parents=True, exist_ok=True)
    job = subprocess.Popen(command, stdout=logs[0].open("w"), stderr=logs[1].open("w"))
    while os.environ["FATE"] == "TIMEOUT" and job.poll() is None:
        if any(Path().glob(f"*/{task}/jaxclsim-checkpoint/*.npz")):
            job.send_signal(signal.SIGUSR2)
            break
        time.sleep(0.01)
    job.wait()


def sacct(*_):
    print(STATES.read_text())


if __name__ == "__main__":
    {"sbatch": sbatch, "srun": srun, "sacct": sacct}[sys.argv[1]](*sys.argv[2:])
