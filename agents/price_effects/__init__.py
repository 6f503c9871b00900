"""How a learner by trial and error tells what its own action did to prices."""
