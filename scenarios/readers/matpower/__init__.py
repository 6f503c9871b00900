"""MATPOWER case files. They are MATLAB programs, of which data and plain arithmetic are read and nothing is run."""
