from math import inf

from sim.loop import ahead

ahead.WORTH_A_PROCESS = inf  # whether a second process starts must not depend on the machine's speed
