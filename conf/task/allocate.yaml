# @package _global_
task: allocate
