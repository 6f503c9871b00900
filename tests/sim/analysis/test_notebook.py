"""Results show themselves in a notebook, where a user's names stay text."""

import re
from dataclasses import replace
from html import unescape

import pytest

import sim

NAME, RULE = "<img src=x>", "<b>ch</b>"


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    db, rules = tmp_path_factory.mktemp("notebook") / "r.db", ["tlmp", {"rule": "ch", "label": RULE}]
    study = sim.Study(name=NAME, system="example:three-units", days=1, rules=rules, currency="<i>")
    run = sim.run(study, db)
    return {
        "run": run,
        "compare": run.compare(),
        "monitor": sim.monitor(db),
        "why": sim.why(db, "G2"),
        "incentives": sim.incentives(study, db, players="G2", menu=["markup"]),
        "open_results": sim.open_results(db),
        "clear": sim.clear("example:three-units", rules),
        "price": replace(sim.price("example:three-units"), currency=RULE),
    }


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("run", "<i>31.50 a day, against <i>63.00 under tlmp"),
        ("compare", "tlmp 63.00 63.00 963 20.00"),
        ("monitor", "uplift, <i>/MWh of load 1.40 0.700"),
        ("why", "make-whole 63.00 31.50"),
        ("incentives", "What one unit gains"),
        ("open_results", f"{NAME} 1 1 2020-01-01 2020-01-01"),
        ("clear", "tlmp 63.00 63.00 963.00 20.00"),
        ("price", "0 22.10"),
    ],
)
def test_a_result_shows_its_figures_and_has_a_short_repr(shown, name, words):
    page = shown[name]._repr_html_()
    text = " ".join(unescape(re.sub("<[^>]*>", " ", page)).split())
    assert words in text and RULE in text and not re.search("<(img|b|i)[ >]", page)
    assert len(repr(shown[name])) < 200 and "\n" not in repr(shown[name])
