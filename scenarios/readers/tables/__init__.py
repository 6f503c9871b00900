"""Our own system format: a folder of CSV tables, or one workbook."""
