defaults:
  - /settings/exact@_here_

name: exact
