from dataclasses import replace

import pytest

from jaxclsim.report.findings import findings_of
from jaxclsim.report.results import present
from jaxclsim.report.text import closing
from jaxclsim.study.solving import progress


def run_by(record, command):
    return findings_of(replace(record, context=replace(record.context, command=command)))


def test_the_terminal_ends_with_an_answer_and_a_command(made, capsys):
    record = made.optimize()
    present(record).show()
    text = capsys.readouterr().out
    ending = " ".join(text[text.index("The answer") :].split())
    equal = record.evaluation.statistics.loc["equal weights"]
    assert "bold holds" in ending and "dreamer" not in ending
    assert f"equal weights {equal.yearly_return:.1%} {equal.yearly_volatility:.1%}" in ending
    assert text.endswith("    jaxclsim 'a=<b>' task=backtest\n")


def test_a_fit_leads_to_a_test_in_a_folder_of_its_own(made):
    record = replace(made.optimize(), evaluation=None)
    step = closing.next_step(run_by(record, "jaxclsim 'data.path=a b.csv' hydra.run.dir=x"))
    assert step.override == "jaxclsim 'data.path=a b.csv' data.split=2019-11-05"


def test_a_backtest_leads_to_orders_from_all_the_prices(made):
    command = "jaxclsim task=backtest backtest.cost=0 data.split=2020-01-01 investors=by_risk"
    step = closing.next_step(run_by(made.backtest(), command))
    assert step.override == "jaxclsim investors=by_risk task=allocate allocate.budget=10000"


def test_orders_keep_the_benchmark_that_a_limit_needs(made):
    record, command = made.backtest(), "jaxclsim task=backtest data.benchmark=index.csv"
    assert "benchmark" not in closing.next_step(run_by(record, command)).override
    record.runs.table["tracking_error"] = 0.002
    assert "data.benchmark=index.csv" in closing.next_step(run_by(record, command)).override


def test_without_any_portfolio_the_terminal_ends_with_the_remedy(made, capsys):
    record = replace(made.optimize(), evaluation=None)
    record.runs.table["feasible"] = False
    record = replace(record, runs=replace(record.runs, holdings=record.runs.holdings[:0]))
    present(record).show()
    ending = capsys.readouterr().out.partition("The answer")[2]
    assert "dreamer has no portfolio." in ending
    assert ending.endswith(f"    {record.answers.advice['dreamer'][0].override}\n")


def test_python_gets_no_command(made):
    assert closing.next_step(run_by(made.optimize(), None)) is None


@pytest.mark.parametrize(
    ("times", "lines"),
    [([30, 30, 30], []), ([30, 41, 42], ["Solved 2 of 3 (67%)", "Solved 3 of 3 (100%)"])],
)
def test_a_log_gets_no_count_for_compiling_and_none_is_left_unfinished(
    times, lines, monkeypatch, capsys
):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    with progress.tracking(3, shown=True) as advance:
        for now in times:
            monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
            advance(1)
    assert capsys.readouterr().err.splitlines() == lines
