"""Methods that maximise the dual value, one a file."""
