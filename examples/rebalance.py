"""From a price file and a broker's export to orders. Without arguments it makes up both."""

import sys
import tempfile
from pathlib import Path

import jaxclsim as jc
from jaxclsim.market import simulated_prices

EXPORT = """\
Positions as of the last close

Account,Symbol,Description,Quantity,Last Price,Market Value
Joint,OAK,Oak Mills,400,$50.00,"$20,000.00"
Joint,ELM,Elm Foods,500,$20.00,"$10,000.00"
Pension,OAK,Oak Mills,100,$50.00,"$5,000.00"
Pension,FIR,Fir Power,175,$80.00,"$14,000.00"
Pension,BONDS,A bond fund,30,$100.00,"$3,000.00"
Pension,Cash,,,,"$1,000.00"
Total,,,,,"$53,000.00"
"""
LAST = {"OAK": 50, "ELM": 20, "FIR": 80, "ASH": 35, "YEW": 12, "BAY": 64, "FIG": 27, "BOX": 41}

with tempfile.TemporaryDirectory() as folder:
    price_file, export = sys.argv[1:] or (Path(folder, "prices.csv"), Path(folder, "export.csv"))
    if not sys.argv[1:]:
        history = simulated_prices(len(LAST), periods=500).set_axis(list(LAST), axis=1)
        (history / history.iloc[-1] * list(LAST.values())).to_csv(price_file)
        Path(export).write_text(EXPORT, encoding="utf-8")

    result = jc.allocate(
        jc.read_prices(price_file),
        "single",
        model={"max_weight": 0.3},
        account={"holdings": export, "max_turnover": 0.3, "fee_rate": 0.001},
        solver="exact",
    )
result.show()
