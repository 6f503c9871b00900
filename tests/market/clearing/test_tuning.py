import pickle

import pytest

from market.base.options import validated
from market.clearing.options import ClearingOptions
from market.clearing.tuning import Tuning
from market.errors import InputError
from scenarios.fingerprint import fingerprint
from scenarios.study import MarketSettings

OWN = Tuning(warm_up_gap=0.25, acceptable_gap=0.125)


def test_tuning_follows_copies_of_the_options_and_names_no_gap():
    plain = ClearingOptions()
    tuned = pickle.loads(pickle.dumps(plain.tuned(OWN)))
    assert (tuned.acceptable_gap, tuned.for_warm_up().gap, tuned.for_warm_up().tuning) == (0.125, 0.25, OWN)
    assert plain.tuning == Tuning() and plain != tuned


@pytest.mark.parametrize("key", ["tuning", "_tuning"])
def test_tuning_is_no_key_of_a_study(key):
    with pytest.raises(InputError, match=f"unknown key '{key}'"):
        validated(MarketSettings, {key: {}})


def test_tuning_is_neither_stored_nor_hashed():
    plain, tuned = MarketSettings(), MarketSettings().tuned(OWN)
    assert (tuned.model_dump_json(), fingerprint(tuned)) == (plain.model_dump_json(), fingerprint(plain))
