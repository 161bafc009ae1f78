defaults:
  - /settings/ga@_here_

name: ga
