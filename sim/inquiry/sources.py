"""The study that an inquiry asks about: the one that was named, or one made for other rules or for a case."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from market.auction import Auction
from market.base.options import validated
from scenarios.fingerprint import fingerprint
from scenarios.readers.formats import RTS_GMLC, Case, is_system, read_named_case, rts_day
from scenarios.study import InputSettings, Study, is_study, load_study
from scenarios.study_plan import StudyPlan
from scenarios.system import System
from sim.batches.checking import checked_plan
from sim.batches.running import extended

Rules = Sequence[str | Mapping[str, Any]]
ONE_AUCTION = {"days": 1, "market": {"lookahead_hours": 0}}


def plan_for(
    source: Study | Auction | str | Path, rules: Rules | None, days: int | None, samples: int | None
) -> StudyPlan:
    """A study that is made here is named by what makes it differ, so that it resumes and meets no stored one."""
    if isinstance(source, Study) or (not isinstance(source, Auction) and is_study(source)):
        given = source if isinstance(source, Study) else load_study(source)
        study = _under(given, rules)
        if study.rules != given.rules:
            study = study.changed(name=f"{given.name} ({', '.join(rule.label for rule in study.rules)})")
        return checked_plan(extended(study, days, samples))
    study, system = _study_of(source)
    plan = checked_plan(extended(_under(study, rules), days, samples), system)
    content = fingerprint([plan.system.fingerprint(), json.dumps([rule.model_dump() for rule in plan.study.rules])])
    return replace(plan, study=plan.study.changed(name=f"{study.name} #{content[:6]}"))


def _under(study: Study, rules: Rules | None) -> Study:
    """A label of the study's own brings that rule's options."""
    if rules is None:
        return study
    own = {rule.label: rule for rule in study.rules}
    if isinstance(rules, str):
        rules = [rules]
    return study.changed(rules=[own.get(rule, rule) if isinstance(rule, str) else rule for rule in rules])


def _study_of(source: Auction | str | Path) -> tuple[Study, System | None]:
    """A case is one day, however long it is, with no look-ahead: the auction that `clear` holds."""
    name = "case" if isinstance(source, Auction) else str(source)
    settings: dict[str, Any] = {"name": Path(name).name or name, "system": name}
    if isinstance(source, Auction):
        case, notes = Case(source)
    elif day := rts_day(name):
        return validated(Study, settings | ONE_AUCTION | {"system": RTS_GMLC, "start": day}), None
    elif is_system(name):
        return validated(Study, settings | {"days": 1}), None
    else:
        case, notes = read_named_case(name, InputSettings())
    return validated(Study, settings | ONE_AUCTION), replace(System.repeating(case, notes), auction=case)
