import numpy as np
import pytest

from agents.experience import Experience


def lived(days, actions=2, recency=0.0):
    """Days are (action, capture, opportunity)."""
    experience = Experience.none(actions)
    for action, capture, opportunity in days:
        experience = experience.after(int(action), capture + opportunity, opportunity, recency)
    return experience


def test_capture_is_averaged_by_action_whatever_the_opportunity():
    experience = lived([(0, -10, 5000), (1, 30, 100), (0, -20, 900)])
    assert experience.values() == pytest.approx([(-10 - 20) / 2, 30])


def test_recency_is_the_least_weight_of_the_latest_day():
    experience = lived([(0, 0, 0)] * 9 + [(0, 100, 0)], recency=0.25)
    assert experience.capture[0] == pytest.approx(0.25 * 100)


@pytest.mark.parametrize("windy_day", range(12))
def test_one_windy_day_is_blamed_on_no_action(windy_day):
    days = [(day % 2, 5 * (day % 2), 0 if day == windy_day else 9000) for day in range(12)]
    for length in range(2, 13):
        assert lived(days[:length]).values() == pytest.approx([0, 5])


def test_a_falling_season_is_not_blamed_on_the_action_taken_late_in_it():
    days = [(day >= 30, 0, 9000 - 100 * day) for day in range(60)]
    assert lived(days).values() == pytest.approx([0, 0])


def test_weather_alone_seldom_looks_like_a_price_effect():
    """The test is at 1%: 4 false findings are expected in 400 histories, and 12 has a chance under 0.1%."""
    rng = np.random.default_rng(1)
    histories = (zip(rng.random(40) < 0.3, [0] * 40, rng.normal(5000, 2000, 40), strict=True) for _ in range(400))
    assert sum(lived(days).price_effects()[1] != 0 for days in histories) < 12


def test_a_steady_price_effect_counts_in_full_after_two_comparisons():
    days = [(0, 0, 100), (1, -300, 600)] * 2
    assert lived(days[:2]).values() == pytest.approx([0, -300])
    assert lived(days).values() == pytest.approx([0, -300 + (600 - 100)])


def test_a_price_effect_is_found_through_weather_and_season():
    rng = np.random.default_rng(2)
    actions = rng.random(1000) < 0.3
    opportunity = 5000 + 3000 * np.sin(np.arange(1000) / 40) + rng.normal(0, 500, 1000) + 1000 * actions
    effect = lived(zip(actions, [0] * 1000, opportunity, strict=True)).price_effects()[1]
    assert effect == pytest.approx(1000, abs=150)


def test_actions_never_compared_are_linked_through_a_third():
    level = {0: 100, 1: 130, 2: 70}
    days = [(action, 0, level[action]) for action in (0, 2, 2, 0, 2, 1, 1, 2)]
    assert lived(days, actions=3).price_effects() == pytest.approx([0, 30, -30])
