"""UnitCommitment.jl JSON, 0.2 to 0.5. Its costs, penalties and ramps are per time step, and ours per hour."""
