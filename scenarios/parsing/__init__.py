"""From bytes to text, cells, numbers, times and names, for every reader."""
