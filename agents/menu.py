"""The strategies that a learner chooses among."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agents.strategy import STRATEGIES, Strategy
from market.errors import InputError

MenuEntry = str | Mapping[str, Any]
"""A strategy's name, or a table of `strategy`, an optional `label`, and that strategy's options."""


class Choice(NamedTuple):
    label: str
    strategy: Strategy


def read_menu(entries: Sequence[MenuEntry]) -> tuple[Choice, ...]:
    choices: list[Choice] = []
    faults: list[str] = []
    for number, entry in enumerate(entries, 1):
        try:
            choices.append(_choice({"strategy": entry} if isinstance(entry, str) else entry))
        except InputError as error:
            faults += [f"menu entry {number}: {fault}" for fault in error.faults]
    labels = [choice.label for choice in choices]
    repeated = dict.fromkeys(label for label in labels if labels.count(label) > 1)
    faults += [f"menu lists '{label}' twice: drop one, or give it another label" for label in repeated]
    if faults:
        raise InputError(faults)
    return tuple(choices)


def _choice(entry: Mapping[str, Any]) -> Choice:
    name = entry.get("strategy")
    if not isinstance(name, str):
        raise InputError('strategy is missing: write, say, { strategy = "markup", energy = 1.1 }')
    if name == "learning":
        raise InputError("a learner cannot be on a menu: list its actions instead")
    options = {key: value for key, value in entry.items() if key not in ("strategy", "label")}
    spelled = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
    return Choice(str(entry.get("label", spelled)), STRATEGIES.create(name, **options))
