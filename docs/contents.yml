# The site's navigation. To add a page or a notebook, put it in a folder of docs/ and list it here.
root: README
subtrees:
  - caption: Tutorial
    entries:
      - file: docs/tutorial/first-portfolio
      - file: docs/tutorial/prices-to-orders
  - caption: How-to guides
    entries:
      - file: docs/how-to/prices
      - file: docs/how-to/investor
      - file: docs/how-to/risk
      - file: docs/how-to/benchmark
      - file: docs/how-to/rules
      - file: docs/how-to/backtest
      - file: docs/how-to/scenarios
      - file: docs/how-to/rebalance
      - file: docs/how-to/results
      - file: docs/how-to/many-investors
      - file: docs/how-to/sweeps
      - file: docs/how-to/speed
      - file: docs/how-to/jax
      - file: docs/how-to/paper
      - file: docs/how-to/genetic
      - file: docs/how-to/skfolio
  - caption: Explanations
    entries:
      - file: docs/explanation/model
      - file: docs/explanation/risk
      - file: docs/explanation/proofs
      - file: docs/explanation/evidence
  - caption: Reference
    entries:
      - file: docs/reference/command
      - file: docs/reference/settings
      - file: docs/reference/data
      - file: docs/reference/model
      - file: docs/reference/risk
      - file: docs/reference/rules
      - file: docs/reference/investors
      - file: docs/reference/studies
      - file: docs/reference/backtest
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
