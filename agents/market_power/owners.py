"""Who holds which units."""

from collections.abc import Iterable, Sequence

from market.resources.offer import Offer


def portfolios(offers: Sequence[Offer], units: Iterable[int] | None = None) -> dict[str, tuple[int, ...]]:
    """By owner, the places of its units, among these or among all. A unit without an owner stands for itself."""
    held: dict[str, list[int]] = {}
    owners = {offer.owner for offer in offers}
    for unit in range(len(offers)) if units is None else units:
        name = offers[unit].name
        alone = f"{name} (no owner)" if name in owners else name
        held.setdefault(offers[unit].owner or alone, []).append(unit)
    return {owner: tuple(own) for owner, own in held.items()}
