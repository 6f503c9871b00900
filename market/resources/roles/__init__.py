"""What a kind of resource can do beyond its core, one role a file."""
