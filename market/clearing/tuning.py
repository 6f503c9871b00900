"""How clearing spends its effort. These settings move its time and its schedule, but every bound stays valid."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True, kw_only=True)
class TreeEffort:
    """The work that the tree of one neighbourhood gets."""

    solves: int  # it starts no new dive after so many LPs
    cut_rounds: int = 0  # at its root
    splits_before: int = 0  # before each dive
    splits_after: int = 0  # after each dive
    large_rows: float = inf  # above these rows, its LP is first cut down to a core


@dataclass(frozen=True, kw_only=True)
class SmallEffort:
    """The work that the tree of a small auction gets."""

    cut_rounds: int = 3  # at its root
    cuts: int = 4  # at most, for a period in one round
    least_cut_depth: float = 0.002  # how far a cut must lie from the LP's point, in statuses
    small_fraction: float = 0.15  # a node with no larger one is rounded
    polish_solves: int = 25  # for so many LPs it looks for the optimum, whatever gap is asked for
    plunging_solves: int = 50  # for so many LPs it plunges from every node that it takes
    plunge_every: int = 8  # and then from one in so many
    most_solves: int = 2000  # before the MILP solver takes over


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Pass it with `ClearingOptions.tuned`; parts read `ClearingSearch.tuning`. No study sets or stores it."""

    # When to stop
    acceptable_gap: float = 0.005  # with no gap named, the last stretch of work begins once this one holds
    patience: float = 20.0  # the work of that stretch, beside as much again as has been done
    warm_up_gap: float = 0.02  # for a day that is discarded
    polish_trials: int = 2  # after the gap is met
    negligible_gap: float = 1e-4  # below it, nothing is polished

    # The way from the hull to a schedule
    small_statuses: int = 400  # up to these, a search of the whole model is quicker than one through the hull
    small: SmallEffort = SmallEffort()
    most_trials: int = 1000  # before the MILP solver takes over
    first_statuses: int = 200  # those of least regret, which the first core frees
    cut_rounds: int = 12  # at the root of the tree that proves the bound
    probes: int = 3  # untried candidates for each split of that tree
    first_splits: int = 6  # before the first trial, so that the largest units are settled
    many_units: int = 200  # above these, no single unit matters enough for first splits
    countless_units: int = 2000  # above these, the hull is rounded first, since a tree's first LP takes long
    eagerness: float = 1.5  # the trials' work for each unit of the tree's, after a success
    fading: float = 0.7  # the factor on that share at each failure
    least_eagerness: float = 0.2  # the floor of that share
    guided_every: int = 2  # one trial in so many follows a node of the tree, and the others take a window

    # Order books
    book_work: float = 60.0  # with no gap named, a search looks for the optimum until it has done so much
    tiny_statuses: int = 48  # up to these, the European rule tries to prove a schedule of other units too
    tiny_rounds: int = 40  # and gives up after so many schedules

    # Trials
    window_periods: int = 20  # the width of a window
    margin_periods: int = 2  # dispatch may change this far beyond a window, so that ramps can follow
    window_statuses: int = 250  # freed in a window
    guided_statuses: int = 100  # freed beside those that a node leaves in doubt
    size_powers: tuple[float, ...] = (0.0, 0.5, 1.0, 1.5)  # a window favours large units by one of these powers
    trial: TreeEffort = TreeEffort(solves=60, cut_rounds=3, splits_before=3, large_rows=15_000)

    # Alternatives within the gap
    tries_per_alternative: int = 6  # at most
    candidates_per_alternative: int = 2  # the schedules found after which the tries stop
    try_periods: int = 10  # a try's window, to either side of the status that it overrules
    try_statuses: int = 150  # freed in that window
    try_breadth: float = 0.3  # a try's LPs, as a share of a trial's
    put_off: float = 10.0  # the statuses that a try has changed then seem this many times dearer
    put_off_periods: int = 2  # and so do those of like units, this near to the one that it overruled

    # Clearing again after a few offers have changed
    exact_statuses: int = 400  # up to these, every clearing goes on to the optimum, and above them it is quick
    cheap_statuses: int = 250  # those of least regret, which the quick search's LP frees
    widenings: int = 3  # the most times that this LP is solved, each with more statuses
    near_bound: float = 2e-4  # once its prices prove it this near the hull, it has all the statuses that it needs
    quick: TreeEffort = TreeEffort(solves=30, splits_after=2)
    most_changed_units: int = 4  # the quick search's LPs grow with the changed units, up to so many
    most_excess: float = 0.003  # it has failed if it ends this much further above its LP than the reference does
    sweeps: int = 3  # at most, over the horizon, to improve the reference
    worth_a_sweep: float = 1e-5  # the share of cost that a search must save for the sweeps to go on

    # The LP of a tree
    price_shift: float = 0.05  # a core fixes what would stay at its bound if prices moved by this share
    freed_at_once: int = 4  # resources in a widening; the others often lose interest once these move the prices
    far_gain: float = 2e-3  # while resources would gain this share of its value, it gets no new slacks or lines
    root_tolerance: float = 2e-5  # the share of cost that is not worth another round of cuts or widening
    trail_of_gap: float = 0.05  # a node's bound may trail its value by this share of the gap
    trail_of_lead: float = 0.2  # and by this share of its lead over the lowest bound
    widest_gap: float = 0.003  # a wider gap counts as this one, there and in `rounding_share`
    nodes_per_cut: int = 3  # one node in so many looks for cuts
    cuts_per_period: int = 2  # at most, in one round
    least_cut_depth: float = 0.02  # how far a cut must lie from the LP's point, in statuses

    # The splits of a tree
    alike_ratio: float = 1.1  # the largest ratio of capacities among units that are counted together
    count_priority: float = 3.0  # the weight of a count, where a single status has 1
    miscount: float = 1.0  # what a count pays for each unit short or over, as a share of the cost at stake
    run_periods: int = 6  # to either side, over which the run of a fractional status is measured
    both_sides: float = 0.3  # the weight of each period for which that run goes on to both sides
    either_side: float = 0.1  # and of each period to one side
    probe_reach: float = 0.01  # a probe stops once it has lifted the bound by this share
    rounding_share: float = 0.5  # of the gap, which a node with as many fractions as most loses by rounding


TUNING = Tuning()
