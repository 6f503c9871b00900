"""The arithmetic of a network: flows, outages and monitored limits. Lines and buses are numbers here."""
