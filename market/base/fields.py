"""Annotations by which a kind says how case files and tables give a field. Each holds an array once the offer is made.

A field annotated `Floats` is a `Series` that must be given. Numbers, flags, text, and dataclasses or named tuples of
those need no annotation of their own. A number whose default is infinite may be written as no limit.
"""

from typing import Annotated, Any

from market.base.arrays import Floats

Series = Annotated[Any, "series"]
"""One number, or one for each period."""
Limits = Annotated[Any, "limits"]
"""The same, where a number may be no limit."""
Floors = Annotated[Any, "floors"]
"""The same for a lower bound."""
Flags = Annotated[Any, "flags"]
"""One flag, or one for each period."""
Points = Annotated[Floats, "points"]
"""A list of numbers, or such a list for each period."""
Limit = Annotated[float, "limit"]
Hours = Annotated[int, "hours"]
"""Zero or more. Input may give a fraction, which `rescaled` turns into whole periods."""
Count = Annotated[int, "count"]
