# @package _global_
# Section 5.1.2. The attitudes 0.5 and 1 are the paper's; the ideal and the attitude 2 are ours.
defaults:
  - nasdaq100
  - _self_

investors:
  optimist: {ideal: [0.0005, 0.0015, 0.0035], attitude: 0.5}
  neutral: {ideal: [0.0005, 0.0015, 0.0035], attitude: 1.0}
  pessimist: {ideal: [0.0005, 0.0015, 0.0035], attitude: 2.0}
