"""Consensus ADMM (Yang, section 3). Units and coordinator share nothing but messages."""
