# 20 stocks and their index, from the `sample` extra.
source: sp500
