from datetime import date

import pandas as pd
import pytest

import sim
from market.errors import InputError
from tests.systems import write_study

STARTS = [date(2020, 2, 28), date(2020, 3, 3)]
DRAWS = (
    '[[agents]]\nunits = "peak"\nstrategy = "learning"\n[scenarios]\nload_error = 0.05\n[market]\nlookahead_hours = 2'
)


@pytest.fixture
def study(tmp_path):
    return sim.load_study(write_study(tmp_path, DRAWS, days=7)).changed(rules=["tlmp"], start=STARTS, days=2)


def test_each_spell_is_the_study_from_its_own_start_also_when_extended(study, tmp_path):
    db = tmp_path / "r.db"
    assert sim.run(study, db, days=1).days_solved == sim.run(study, db).days_solved == 2 * 2  # spells and worlds
    apart = [sim.run(study.changed(start=start), tmp_path / f"{start}.db").results.unit_offers for start in STARTS]
    together = sim.open_results(db).unit_offers
    pd.testing.assert_frame_equal(
        *(t.sort_values(["day", "unit"], ignore_index=True) for t in (together, pd.concat(apart)))
    )
    assert sim.compare(db).rules.days.unique().tolist() == [4]
    assert sim.figures(db)["uplift_by_day"].layout.xaxis.rangebreaks[0].bounds == ("2020-03-01", "2020-03-03")
    asked = sim.incentives(study, db, players="base", menu=["markup"])
    assert (asked.solved, asked.failures) == (4, ())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"days": 5, "start": ["2020-02-28", "2020-03-01"]},
            "the spell from 2020-02-28 runs into that from 2020-03-01",
        ),
        ({"start": ["2020-02-28", "2020-02-28"]}, "runs into"),
        ({"start": ["2020-02-28", "2021-01-01"]}, "start is 2021-01-01, but the data runs"),
        ({"days": 4}, "days is 4, counted from 2020-03-03"),
        ({"start": []}, "has 0 dates"),
        ({"start": ["2020-02-28"] * 1001}, "between 1 and 1,000"),
        ({"start": ["2020-02-28", "3/3/2020"]}, "year-month-day"),
    ],
)
def test_faulty_starts_are_refused(study, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        sim.run(study.changed(**changes), tmp_path / "r.db")


def test_a_model_lives_through_one_spell(study):
    with pytest.raises(InputError, match="several starts"):
        sim.StudyModel(study)
