# One GPU for each job of a sweep:
#   jaxclsim -m hydra/launcher=slurm_gpu hydra.launcher.partition=NAME device=gpu seed=0,1000 seeds=1000
defaults:
  - submitit_slurm

partition: gpu
gpus_per_node: 1
tasks_per_node: 1
cpus_per_task: 4
mem_gb: 16
timeout_min: 60
array_parallelism: 8
