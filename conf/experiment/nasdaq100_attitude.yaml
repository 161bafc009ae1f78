# @package _global_
# Section 5.1.2. The attitudes 0.5 and 1 are the paper's; the ideal and the attitude 2 are ours.
defaults:
  - nasdaq100
  - override /investors: nasdaq100_attitude
