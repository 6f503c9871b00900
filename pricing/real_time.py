"""Each rule's prices for a day in real time: window by window, or once the day is over."""

from collections.abc import Callable, Mapping
from functools import cached_property

from market.auction import Auction
from market.errors import naming
from market.prices import Prices
from market.real_time.as_run import AsRun
from market.real_time.ex_post import ex_post_auction
from market.real_time.memory import RunMemory
from market.real_time.options import RealTimeOptions
from market.real_time.window import Window
from market.schedule import Schedule
from market.settlement import check_prices
from market.uplift.claims import Claims, Liability
from pricing.rule import PricingRule


class RealTimePricing:
    """Mappings are by the rule's label."""

    def __init__(
        self, rules: Mapping[str, PricingRule], options: RealTimeOptions, unrecovered: Mapping[str, Mapping[str, float]]
    ) -> None:
        rules = {label: rule.in_real_time for label, rule in rules.items()}
        self._rules, self._is_rolling = rules, options.pricing == "rolling"
        rolling = [label for label, rule in rules.items() if self._is_rolling and not rule.is_ex_post]
        self._posted: dict[str, list[Prices]] = {label: [] for label in rolling}
        self._memories = {
            label: RunMemory(unrecovered.get(label, {})) for label in rolling if rules[label].remembers_runs
        }
        self._marginal: list[Prices] = []
        self._warnings: dict[str, None] = {}

    @property
    def unrecovered(self) -> dict[str, Mapping[str, float]]:
        return {label: memory.owed for label, memory in self._memories.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)

    @cached_property
    def marginal(self) -> Prices:
        """The rolling marginal prices, once the day is over."""
        return Prices.joined(self._marginal)

    def post(self, window: Window) -> None:
        """Each rolling rule prices the window, and its first interval is posted."""
        self._marginal.append(window.marginal_prices.first_hours(1))
        for label, posted in self._posted.items():
            rule, memory = self._rules[label], self._memories.get(label)
            seen = memory.recalled(window) if memory else window
            with naming(f"rule '{label}'"):
                prices = self._noted(label, rule.price_window(seen))
                if type(rule).price_window is PricingRule.price_window:
                    prices = prices.for_auction(seen.auction)
                    check_prices(seen.auction, prices)
            if memory:
                memory.recover(seen, prices)
            posted.append(prices.first_hours(1))

    def of_the_day(self, as_run: AsRun, claims_under: Callable[[str], Claims]) -> dict[str, Prices]:
        """The other rules price the day as run, as they price a day ahead."""
        prices = {label: Prices.joined(posted) for label, posted in self._posted.items()}
        if later := [label for label in self._rules if label not in prices]:
            auction, schedule = ex_post_auction(as_run)
            for label in later:
                prices[label] = self._ex_post(label, auction, schedule, claims_under(label))
        return {label: prices[label] for label in self._rules}

    def _ex_post(self, label: str, auction: Auction, schedule: Schedule, claims: Claims) -> Prices:
        liability = Liability(lambda _: claims, self.marginal if self._is_rolling else None)
        with naming(f"rule '{label}'"):
            prices = self._rules[label].price_against(auction, schedule, liability).for_auction(auction)
            check_prices(auction, prices)
        return self._noted(label, prices)

    def _noted(self, label: str, prices: Prices) -> Prices:
        self._warnings |= dict.fromkeys(f"real time: rule '{label}': {warning}" for warning in prices.warnings)
        return prices
