"""Every name without an underscore that a release had is still there, and takes the calls that it took."""

from functools import reduce
from importlib import import_module

import pytest

from tests.databases import RELEASES, recorded
from tests.release.offered import broken_calls, members, parameters


def test_every_module_still_has_its_names(release):
    names = recorded(release, "names.json")
    assert [f"{m}.{n}" for m, own in names.items() for n in own.split() if not hasattr(import_module(m), n)] == []


def faults_of(module, name, old):
    *path, last = name.split(".")
    owner = reduce(getattr, path, import_module(module))
    if not (hasattr(owner, last) or (path and last in members(owner))):
        return ["it is gone"]
    new = parameters(getattr(owner, last, None))
    if old and new and old[0][0] == "self":  # no call names it
        old, new = old[1:], new[1:]
    return [] if old is None else broken_calls(old, new)


def test_classes_keep_their_members_and_functions_their_parameters():
    faults = [
        f"{module}:{name}: {fault}"
        for module, own in recorded(RELEASES["0.2.0"], "members.json.gz").items()
        for name, old in own.items()
        for fault in faults_of(module, name, old)
    ]
    assert faults == []


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        (lambda a, b=1, d=2, *, c=1, e=3: 0, []),
        (lambda a, b=1, **options: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=2, b=1, *, c=1: 0, ["b has moved"]),
        (lambda a, b, *, c=1, e: 0, ["b is now required", "e is now required"]),
    ],
)
def test_a_broken_call_is_noticed(later, faults):
    assert broken_calls(parameters(lambda a, b=1, *, c=1: 0), parameters(later)) == faults
