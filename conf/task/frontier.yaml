# @package _global_
task: frontier
