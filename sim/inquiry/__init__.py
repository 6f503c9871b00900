"""What each rule tempts players to do: asking the market about every action of a menu, day by day."""
