# The site's navigation. To add a page or a notebook, put it in a folder of docs/ and list it here.
root: README
subtrees:
  - caption: Tutorial
    entries:
      - file: docs/tutorial/prices-to-orders
  - caption: How-to guides
    entries:
      - file: docs/how-to/rebalance
  - caption: Explanations
    entries:
      - file: docs/explanation/model
  - caption: Reference
    entries:
      - file: docs/reference/command
      - file: docs/reference/settings
      - file: docs/reference/data
      - file: docs/reference/investors
      - file: docs/reference/rules
      - file: docs/reference/risk
      - file: docs/reference/studies
      - file: docs/reference/orders
      - file: docs/reference/scenarios
      - file: docs/reference/results
      - file: docs/reference/sweeps
      - file: docs/reference/api
      - file: docs/reference/functions
      - file: docs/reference/gradients
      - file: docs/reference/sklearn
      - file: docs/reference/solvers
      - file: docs/reference/evolution
      - file: docs/reference/case-studies
      - file: docs/reference/benchmarks
      - file: docs/reference/architecture
