# @package _global_
# Section 5.1.1. The threshold and the optimist's ideal are the paper's; the rest are our choices.
defaults:
  - override /investors: nasdaq100

data:
  # The close of 2015 gives the first return of 2016.
  start: 2015-12-31
  split: 2020-01-01
  end: 2020-12-31
  index_ticker: ^NDX
  # Members during 2020. Some have since been renamed or delisted, and a download names those.
  tickers: [
    AAPL, ADBE, ADI, ADP, ADSK, ALGN, ALXN, AMAT, AMD, AMGN, AMZN, ANSS, ASML, ATVI, AVGO, BIDU,
    BIIB, BKNG, BMRN, CDNS, CDW, CERN, CHKP, CHTR, CMCSA, COST, CPRT, CSCO, CSX, CTAS, CTSH,
    CTXS, DLTR, DOCU, DXCM, EA, EBAY, EXC, EXPE, FAST, FB, FISV, FOX, FOXA, GILD, GOOG, GOOGL,
    IDXX, ILMN, INCY, INTC, INTU, ISRG, JD, KHC, KLAC, LBTYA, LBTYK, LRCX, LULU, MAR, MCHP,
    MDLZ, MELI, MNST, MRNA, MSFT, MU, MXIM, NFLX, NTES, NVDA, NXPI, ORLY, PAYX, PCAR, PDD, PEP,
    PYPL, QCOM, REGN, ROST, SBUX, SGEN, SIRI, SNPS, SPLK, SWKS, TCOM, TMUS, TSLA, TTWO, TXN,
    ULTA, VRSK, VRSN, VRTX, WBA, WDAY, WDC, XEL, XLNX, ZM
  ]

model:
  closeness_weight: 0.8
  min_clsim: 0.75
  min_assets: 10
  min_weight: 0.01
  max_weight: 0.3
