# @package _global_
task: backtest
