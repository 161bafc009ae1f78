from contextlib import nullcontext
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import jaxclsim as jc
from jaxclsim.market import simulated_prices
from jaxclsim.study.setup import prepare
from jaxclsim.study.single_fit import fit_once

NAMES = list("ABCDEFGH")
OIL = "Oil, Gas"
TABLE = pd.DataFrame(
    {
        "Sector": ["Tech"] * 3 + [OIL] * 3 + ["Other"] * 2,
        "region": ["US", "EU", "US", "EU", "US", "Other", "US", "EU"],
        "name": [f"{name} plc" for name in NAMES],
    },
    NAMES,
)
# An expert's sure returns make the scores 8% for A, down to 1% for H.
SCORES = np.arange(8, 0, -1) / 100
RANKED = TABLE.assign(low=SCORES, mode=SCORES, high=SCORES)
PLAIN = {"assets": RANKED, "min_clsim": 0, "min_assets": 2, "min_weight": 0.1, "max_weight": 0.5}


def fit(prices, investors="single", **model):
    return fit_once(prepare(prices, investors, None, PLAIN | model, "exact", 1, False, None))


@pytest.mark.parametrize(
    ("rules", "best"),
    [
        ({"require": ["h"], "exclude": "A"}, {"B": 0.5, "C": 0.4, "H": 0.1}),
        ({"require": ("G", "H"), "max_assets": 3}, {"A": 0.5, "G": 0.4, "H": 0.1}),
        ({"exclude": {"tech", "D"}}, {"E": 0.5, "F": 0.5}),
        ({"exclude": "[A; Oil,Gas, region:EU]"}, {"C": 0.5, "G": 0.5}),
        ({"exclude": "A B"}, {"C": 0.5, "D": 0.5}),
        ({"group_max": {"Tech": 0.4, "EU": 0.2}}, {"A": 0.4, "D": 0.2, "E": 0.4}),
        ({"group_max": {"sector": 0.4, "Tech": 0.5}}, {"A": 0.5, "D": 0.4, "G": 0.1}),
        ({"group_min": {"region:Other": 0.2}}, {"A": 0.5, "B": 0.3, "F": 0.2}),
        ({"require": ["H"], "min_weight": 0}, {"A": 0.5, "B": 0.49, "H": 0.01}),
    ],
)
def test_the_best_portfolio_under_rules_worked_by_hand(prices, rules, best):
    weights = jc.optimize(prices, "single", model=PLAIN | rules, solver="exact").weights["me"]
    assert weights.to_dict() == pytest.approx(best)


def test_one_number_limits_every_column_unless_one_is_called_group(prices):
    assert len(fit(prices, group_max=0.6).investors.groups[0].names) == 6
    table = TABLE.rename(columns={"Sector": "group"})
    assert fit(prices, assets=table, group_max=0.6).investors.groups[0].columns == ["group"] * 3


def test_codes_are_groups_and_a_group_without_prices_can_be_excluded(prices):
    table = pd.DataFrame({"gics": [10, 10, 45, 30]}, ["A", "B", "C", "MO"])
    excluded = fit(prices, assets=table, exclude=[10, 30]).investors.groups[0].excluded
    assert list(np.flatnonzero(excluded)) == [0, 1]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"require": ["AA"]}, "require names AA.*Did you mean A\\?"),
        ({"exclude": ["Teck"]}, "exclude names Teck.*Did you mean Tech\\?"),
        ({"group_max": {"regoin": 0.5}}, "Did you mean region\\?"),
        ({"exclude": ["Other"]}, "any of sector:Other and region:Other"),
        ({"exclude": ["A plc"]}, "no asset or group has that name"),
        ({"require": ["Tech"]}, "is a group.*group_min"),
        ({"require": [True]}, "quotes"),
        ({"require": ["B"], "exclude": ["EU"]}, "require names B, but exclude names EU"),
        ({"require": list("ABC"), "max_assets": 2}, r"max_assets 2 and require \[A, B, C\]\."),
        ({"require": list("ABC"), "min_weight": 0.4}, r"min_weight 0.4 and require \[A, B, C\]\."),
        ({"require": list("AB"), "group_max": {"Tech": 0.15}}, r"B\] and group_max 0.15 for Tech"),
        ({"require": "A", "assets": pd.DataFrame({"max_weight": {"A": 0}})}, "A, but a max_weight"),
        ({"exclude": NAMES}, "exclude leaves no asset"),
        ({"exclude": NAMES[1:]}, r"exclude \[B; C.*1 of the assets"),
        ({"exclude": "Tech", "group_min": {"Tech": 0.1}}, r"Tech has a group_min.*exclude \[Tech"),
        (
            {"group_min": {"region:Other": 0.4}, "group_max": {OIL: 0.3}},
            "together: group_max 0.3 for Oil, Gas and group_min 0.4 for region:Other",
        ),
    ],
)
def test_faulty_rules_are_refused_by_name(prices, rules, message):
    with pytest.raises(jc.InputError, match=message):
        fit(prices, **rules)


def test_a_required_asset_needs_prices_throughout_the_fit_and_an_excluded_one_does_not(prices):
    prices.iloc[:60, 0] = np.nan
    assert not fit(prices, exclude=["A"]).investors.groups[0].excluded.any()
    with pytest.raises(jc.InputError, match="require names A, which cannot be chosen"):
        fit(prices, require=["A"])


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_rules_are_refused_exactly_when_no_set_of_holdings_meets_them(seed):
    rng = np.random.default_rng(seed)
    *required, barred = rng.choice(NAMES, rng.integers(1, 4), replace=False)
    caps = {name: rng.choice([0.25, 0.45, 1]) for name in ("Tech", OIL, "US", "EU")}
    totals = np.array([TABLE.eq(name).any(axis=1) for name in caps], float)

    def is_possible(held):
        inside = totals[:, np.isin(NAMES, held)]
        budget = np.ones((1, len(held)))
        return linprog(budget[0], inside, [*caps.values()], budget, [1], (0.2, 0.5)).success

    sets = [held for count in (2, 3) for held in combinations(NAMES, count) if barred not in held]
    possible = any(is_possible(held) for held in sets if set(required) <= set(held))
    rules = {"require": required, "exclude": [barred], "group_max": caps}
    with nullcontext() if possible else pytest.raises(jc.InputError):
        market = simulated_prices(8, 10).set_axis(NAMES, axis=1)
        fit(market, min_weight=0.2, max_assets=3, **rules)


def test_clients_in_a_file_have_their_own_rules_which_are_shown_and_saved(prices, tmp_path, capsys):
    prices, table = prices.rename(columns={"H": "0700"}), RANKED.rename({"H": "0700"})
    (tmp_path / "clients.csv").write_text(
        'client,Require,exclude\nAnn,0700,\nBob,"G,0700",Tech\nCy,,Teck\nDi,,[]\n'
    )
    model = PLAIN | {"assets": table, "exclude": ["A"]}
    result = jc.optimize(prices, tmp_path / "clients.csv", model=model, solver="exact")
    assert {name: own[own > 0].round(6).to_dict() for name, own in result.weights.items()} == {
        "Ann": {"B": 0.5, "C": 0.4, "0700": 0.1},
        "Bob": {"D": 0.5, "E": 0.3, "G": 0.1, "0700": 0.1},
        "Di": {"A": 0.5, "B": 0.5},
    }
    assert "Did you mean Tech?" in result.summary.loc["Cy", "remedy"]
    result.save(tmp_path, report=False)
    loaded = jc.load(tmp_path)
    loaded.show()
    assert "Requires G; 0700. Excludes Tech." in " ".join(capsys.readouterr().out.split())
    saved = {key: loaded.settings[key] for key in ("investors", "model")}
    assert jc.optimize(prices, **saved, solver="exact").weights.equals(result.weights)


def test_investors_with_different_rules_share_a_program(prices):
    people = {"a": {}, "b": {"require": ["A", "B"]}, "c": {"group_max": {"US": 0.5}}}
    (kind,) = fit(prices, people).investors.kinds(np.arange(3))
    assert kind.groups == 2


def test_a_backtest_holds_a_required_asset_whenever_it_can_be_had(prices):
    prices["H"] *= np.linspace(1, 0.5, len(prices))
    ends = prices.groupby(prices.index.to_period("M")).tail(1).index
    members = pd.DataFrame({"start": None, "end": None}, NAMES).rename_axis("asset")
    members.loc["H", "start"] = str(ends[1].date())
    # H joins on the second date but is halted then, and so is bought on the third.
    prices.loc[ends[1], "H"] = np.nan
    result = jc.backtest(
        prices,
        "single",
        model=PLAIN | {"require": ["H"], "exclude": ["A"], "max_weight": 0.6},
        data={"members": members},
        schedule={"every": "month", "window": 10, "max_turnover": 0.001},
        baselines={"optimized": False},
        solver="exact",
    )
    weights = result.weights["me"]
    assert result.summary["feasible"].all() and not weights.loc["A"].any()
    assert not weights.loc["H", : ends[1]].any()
    assert weights.loc["H", ends[2] :].min() == pytest.approx(0.1, abs=1e-5)
    assert any(note.startswith("Required, but not held") and "H (" in note for note in result.notes)


def test_orders_buy_what_is_required_and_sell_what_is_excluded(prices):
    model = PLAIN | {"require": ["H"], "exclude": ["A"]}
    account = {"budget": 0, "holdings": pd.Series({"A": 100}), "prices": pd.Series(10, NAMES)}
    orders = jc.allocate(prices, "single", model=model, account=account, solver="exact").orders
    assert orders.loc["me", "order"].to_dict() == {"A": -100, "B": 50, "C": 40, "H": 10}
