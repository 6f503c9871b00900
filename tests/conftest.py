from math import inf

from sim.loop import ahead

ahead.WORTH_A_PROCESS = inf  # a second process would not see a test's patches, and start only on a slow machine
