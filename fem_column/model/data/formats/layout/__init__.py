"""What the formats share: rows of cells, the header above them, and the columns they make."""
