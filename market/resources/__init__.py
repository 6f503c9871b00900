"""Kinds of resource. Each supplies an offer type, a Pyomo block, a best response and an audit."""

from market.base.quick_start import import_pyomo

import_pyomo()
