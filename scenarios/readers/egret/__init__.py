"""Egret JSON. With `time_keys` it is a unit commitment, and without them one hour of DC optimal power flow."""
