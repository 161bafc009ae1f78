# Downloads data.tickers, with the `yahoo` extra.
source: yahoo
