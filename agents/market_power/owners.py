"""Who holds which units."""

from collections.abc import Iterable, Sequence

from market.resources.offer import Offer


def portfolios(offers: Sequence[Offer], units: Iterable[int] | None = None) -> dict[str, tuple[int, ...]]:
    """By owner, the places of its units, among these or among all. A unit without an owner stands for itself."""
    held: dict[str, list[int]] = {}
    for unit in range(len(offers)) if units is None else units:
        held.setdefault(offers[unit].owner or offers[unit].name, []).append(unit)
    return {owner: tuple(own) for owner, own in held.items()}
