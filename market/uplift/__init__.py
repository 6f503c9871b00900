"""What a resource is owed beside the prices."""
