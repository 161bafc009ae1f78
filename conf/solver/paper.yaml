defaults:
  - /settings/paper@_here_

name: paper
