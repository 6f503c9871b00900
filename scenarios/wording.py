"""What is said alike of a system and of its results. It imports nothing, so that reading results needs no solver."""

NOT_COSTS = (
    "Offers are not costs: this replay takes published offers for costs, so its true cost, profit and efficiency loss "
    "are as offered, and the real ones are unknown."
)
