"""What a cell or a name says: numbers, dates, units, and the columns that are asked for."""
