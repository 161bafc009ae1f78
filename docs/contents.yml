# The site's navigation. To add a page or a notebook, put it in docs/ and give it a line here.
root: README
subtrees:
  - caption: Tutorial
    entries:
      - file: docs/tutorial
  - caption: How-tos
    entries:
      - file: docs/configuration
      - file: docs/data
      - file: docs/risk
      - file: docs/studies
      - file: docs/rebalancing
      - file: docs/orders
      - file: docs/investors
      - file: docs/rules
      - file: docs/scenarios
      - file: docs/sweeps
      - file: docs/api
      - file: docs/sklearn
      - file: docs/gradients
  - caption: Method
    entries:
      - file: docs/model
      - file: docs/solvers
      - file: docs/evolution
      - file: docs/performance
      - file: docs/case-studies
  - caption: Reference
    entries:
      - file: docs/settings
      - file: docs/reference
      - file: docs/results
      - file: docs/architecture
