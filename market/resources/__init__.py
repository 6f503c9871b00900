"""Kinds of resource. Each supplies an offer type, a Pyomo block, a best response and an audit."""
