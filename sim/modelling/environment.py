"""A study as a PettingZoo parallel environment. A step is a day, and an episode is one sample of the study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from agents.menu import DEFAULT_MENU, Choice, MenuEntry, read_menu
from agents.roster import Role, choose_players
from agents.strategies.markup import Markup
from agents.strategies.steered import Steered
from market.base.threads import one_blas_thread
from market.errors import InputError
from market.resources.roles.surroundings import WeatherDriven
from scenarios.study import Study
from sim.loop.day_result import World
from sim.loop.worlds import set_up
from sim.modelling.study_model import StudyModel, plan_of, rule_of, scenario_of

SERIES = ("load", "renewables", "own_available", "price_yesterday", "own_output_yesterday")
"""An observation holds these one after another, each with a value for every settled period."""
MOST_FACTOR = 1_000


class MarketEnv(ParallelEnv):
    """Players choose from a menu, or with `most_factor` set their own three factors. The reward is true profit."""

    metadata: ClassVar[dict[str, Any]] = {"name": "hullmarket_v0", "render_modes": []}
    render_mode = None
    model: StudyModel
    """Of the present episode."""

    def __init__(
        self,
        study: Study | str | Path | None = None,
        *,
        rule: str | None = None,
        scenario: str | None = None,
        days: int | None = None,
        by: str = "unit",
        players: Sequence[str] | str | None = None,
        menu: Sequence[MenuEntry] | None = None,
        most_factor: float | None = None,
    ) -> None:
        if most_factor is not None and (menu is not None or not 0 < most_factor <= MOST_FACTOR):
            raise InputError(f"give either a menu, or a most_factor above zero and at most {MOST_FACTOR:,}")
        self._plan = plan = plan_of(study, days)
        self._system, self._rule, self._first = plan.needed_system(), rule_of(plan, rule), scenario_of(plan, scenario)
        self._menu = () if most_factor else read_menu(DEFAULT_MENU if menu is None else menu)
        chosen = choose_players(plan.system.auction.offers, by, players, [choice.strategy for choice in self._menu])
        self._players = {role.name: role for role in chosen}
        self._episodes = 0
        self._periods = plan.system.day_minutes // plan.system.period_for(self._first.market.period_minutes)
        self.labels = [choice.label for choice in self._menu]
        """Of the actions, by their number."""
        self.possible_agents = list(self._players)
        self.agents: list[str] = []
        shape = (len(SERIES) * self._periods,)
        self.observation_spaces = {name: spaces.Box(-np.inf, np.inf, shape, np.float32) for name in self._players}
        self.action_spaces = {
            name: spaces.Box(0, most_factor, (3,), np.float32) if most_factor else spaces.Discrete(len(self._menu))
            for name in self._players
        }

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Any], dict[str, Any]]:
        """With a seed, the first sample of the study at that seed. Without, the next sample."""
        if seed is not None:
            self._plan, self._episodes = replace(self._plan, study=self._plan.study.changed(seed=int(seed))), 0
        scenario = replace(self._first, sample=self._first.sample + self._episodes)
        setup = set_up(self._plan.study, self._system, scenario, World(self._rule, (self._rule,)))
        self.model = StudyModel.of_setup(self._plan, replace(setup, roles=self._with_players(setup.roles)))
        self.agents, self._episodes = list(self.possible_agents), self._episodes + 1
        return self._observations(), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, ...]:
        if not self.agents:
            raise InputError("no episode is under way: call reset")
        if set(actions) != set(self.agents):
            odd = sorted(map(str, set(actions) ^ set(self.agents)))
            raise InputError(f"give one action for each of the agents, and for no other: see {', '.join(odd[:5])}")
        choices = {name: self._choice(name, action) for name, action in actions.items()}
        agents = {agent.name: agent for agent in self.model.participants if agent.role.units == self._units(agent.name)}
        for name, agent in agents.items():
            agent.role = replace(agent.role, strategy=Steered(menu=self._menu, choice=choices[name]))
        self.model.step()
        is_over, offers = not self.model.running, self.model.result.offers
        rewards = {name: agent.profit for name, agent in agents.items()}
        infos = {
            name: {"action": agent.action, "rejections": [r for u in agent.role.units if (r := offers.rejections[u])]}
            for name, agent in agents.items()
        }
        observations, self.agents = self._observations(), [] if is_over else self.agents
        return observations, rewards, dict.fromkeys(agents, False), dict.fromkeys(agents, is_over), infos

    def _units(self, name: str) -> tuple[int, ...]:
        return self._players[name].units if name in self._players else ()

    def _with_players(self, roles: Sequence[Role]) -> list[Role]:
        """The study's own agents keep the units that no player holds."""
        taken = {unit for player in self._players.values() for unit in player.units}
        others = [replace(role, units=tuple(unit for unit in role.units if unit not in taken)) for role in roles]
        players = [replace(player, strategy_name="steered") for player in self._players.values()]
        return [*players, *(role for role in others if role.units)]

    def _choice(self, name: str, action: Any) -> Choice:
        space = self.action_spaces[name]
        try:
            is_inside = space.contains(action if self._menu else np.asarray(action, dtype=np.float32))
        except (TypeError, ValueError):
            is_inside = False
        if not is_inside:
            raise InputError(f"agent '{name}': the action {action!r} is outside its space, {space}")
        if self._menu:
            return self._menu[int(action)]
        energy, no_load, start_up = map(float, action)
        return Choice("factors", Markup(energy=energy, no_load=no_load, start_up=start_up))

    def _observations(self) -> dict[str, Any]:
        """What is public, and the player's own. After the last day, that day's forecasts stand for the next."""
        model, settled = self.model, slice(self._periods)
        with one_blas_thread():
            coming = model.conditions if model.running else model.trading.conditions
        available = np.array([offer.most_output[settled] for offer in coming.offers])
        is_renewable = np.array([isinstance(offer, WeatherDriven) for offer in coming.offers])
        price = output = np.zeros(available.shape)
        if model.figures:
            price, output = model.result.rules[0].energy_price[coming.offer_buses], model.result.dispatch.output
        public = coming.demand[:, settled].sum(axis=0), available[is_renewable].sum(axis=0)
        observations = {}
        for name, player in self._players.items():
            units = list(player.units)
            own = available[units].sum(axis=0), price[units].mean(axis=0), output[units].sum(axis=0)
            observations[name] = np.concatenate([*public, *own]).astype(np.float32)
        return observations
