from dataclasses import replace

from sim.cli.closing import show_comparison
from tests.sim.analysis.peaker_day import REAL_TIME, run_peaker_day


def shown(capsys, comparison):
    show_comparison(comparison)
    return capsys.readouterr().out.splitlines()


def test_the_peaker_day_closes_with_both_markets(tmp_path, capsys):
    lines = [" ".join(line.split()) for line in shown(capsys, run_peaker_day(tmp_path).compare())]
    assert "tlmp 0 700 0 700 44,200" in lines
    assert "ch 0 240 0 240 44,430" in lines
    assert "ch 20.00 22.22 43,200 44,200 0" in lines  # 20 + 46 x 105 / 2,175
    assert "tlmp - ch ~460 ~-230 0.00 ~-2.22" in lines
    assert "Off forecast: load +0.62 MW (mean miss 0.62), renewables 0 MW (mean miss 0)" in lines  # 15 / 24


def test_millions_with_intervals_and_long_names_fit_a_terminal(tmp_path, capsys):
    drawn = 'actuals = "drawn"\nload_error = 0.1\n[scenarios]\nsamples = 2'
    comparison = run_peaker_day(tmp_path, REAL_TIME + drawn).compare()

    def enlarged(frame):
        size = frame.metric.map(lambda m: 5e6 if m.endswith("load_payment") or m.startswith("cost") else 50_000)
        size = size.where(~frame.metric.str.endswith("price"), 123.45)
        frame = frame.assign(mean=size, low=0.0, high=2 * size, q05=size, q95=size, holds=True)
        return frame.replace({"tlmp": "min_make_whole", "ch": "amortised"})

    rules, differences = enlarged(comparison.rules), enlarged(comparison.differences)
    lines = shown(capsys, replace(comparison, rules=rules, differences=differences))
    assert max(map(len, lines)) <= 80
    pairs = [line.split()[3:] for line in lines if line.startswith("min_make_whole - amortised")]
    assert pairs == [["50,000", "±50,000", "5,000,000", "±5,000,000"], ["123.45", "±123.45"] * 2]
