# @package _global_
task: optimize
