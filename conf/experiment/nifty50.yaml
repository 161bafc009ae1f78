# @package _global_
# Section 5.3. The closeness weight and the threshold are the paper's; the rest are our choices.
defaults:
  - override /investors: nifty50

data:
  # The close of 2015 gives the first return of 2016.
  start: 2015-12-31
  split: 2020-01-01
  end: 2020-12-31
  index_ticker: ^NSEI
  # Members during 2020. Some have since been renamed or delisted, and a download names those.
  tickers: [
    ADANIPORTS.NS, ASIANPAINT.NS, AXISBANK.NS, BAJAJ-AUTO.NS, BAJAJFINSV.NS, BAJFINANCE.NS,
    BHARTIARTL.NS, BPCL.NS, BRITANNIA.NS, CIPLA.NS, COALINDIA.NS, DIVISLAB.NS, DRREDDY.NS,
    EICHERMOT.NS, GAIL.NS, GRASIM.NS, HCLTECH.NS, HDFC.NS, HDFCBANK.NS, HDFCLIFE.NS,
    HEROMOTOCO.NS, HINDALCO.NS, HINDUNILVR.NS, ICICIBANK.NS, INDUSINDBK.NS, INDUSTOWER.NS,
    INFY.NS, IOC.NS, ITC.NS, JSWSTEEL.NS, KOTAKBANK.NS, LT.NS, M&M.NS, MARUTI.NS, NESTLEIND.NS,
    NTPC.NS, ONGC.NS, POWERGRID.NS, RELIANCE.NS, SBILIFE.NS, SBIN.NS, SHREECEM.NS, SUNPHARMA.NS,
    TATAMOTORS.NS, TATASTEEL.NS, TCS.NS, TECHM.NS, TITAN.NS, ULTRACEMCO.NS, UPL.NS, VEDL.NS,
    WIPRO.NS, YESBANK.NS, ZEEL.NS
  ]

model:
  closeness_weight: 1.0
  min_clsim: 0.95
  min_assets: 10
  min_weight: 0.01
  max_weight: 0.3
