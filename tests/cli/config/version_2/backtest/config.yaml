task: backtest
data:
  start: null
  split: null
  end: null
  benchmark: null
  risk_free: 0.0
  volumes: null
  members: null
  period: null
  real_moves: null
  source: simulated
  path: null
  kind: auto
  column: null
  sheet: null
  asset_column: null
  duplicates: null
  date_order: null
  decimal: null
  encoding: null
  tickers: null
  index_ticker: null
  cache: null
  simulation:
    assets: 50
    periods: 1260
    seed: 0
investors:
  me:
    min_clsim: null
    clsim_share: null
    relax: null
    measure: null
    closeness_weight: null
    min_assets: null
    max_assets: null
    min_weight: null
    max_weight: null
    max_yearly_volatility: null
    max_volatility: null
    volatility_share: null
    max_cvar: null
    max_drawdown: null
    min_effective_assets: null
    percentiles: null
    assets: null
    attitudes: null
    group_min: null
    group_max: null
    capital: null
    volume_share: null
    ideal: auto
    attitude: 1.0
    yearly_ideal: null
    ambition: 0.6
investor_table: null
model:
  min_clsim: null
  clsim_share: null
  relax: null
  measure: null
  closeness_weight: null
  min_assets: null
  max_assets: null
  min_weight: null
  max_weight: null
  max_yearly_volatility: null
  max_volatility: null
  volatility_share: null
  max_cvar: null
  max_drawdown: null
  min_effective_assets: null
  percentiles: null
  assets: null
  attitudes: null
  group_min: null
  group_max: null
  capital: null
  volume_share: null
solver:
  name: exact
  time_limit: 60.0
baselines:
  optimized: false
  target: null
frontier:
  points: 16
  along: clsim
backtest:
  every: year
  window: null
  growing: false
  cost: 0.001
  max_turnover: null
  lag: 1
allocate:
  budget: null
  holdings: null
  prices: null
  fee_rate: 0.0
  fee_per_order: 0.0
  lot: 1
scenarios:
  count: null
  block: null
  returns: null
seed: 0
seeds: 1
metric: expected_return
report: false
progress: true
resume: null
device: auto
precision: float32
compile_cache: true
compile_cache_mb: null
distributed:
  enabled: false
  coordinator: null
  processes: null
  process_id: null
