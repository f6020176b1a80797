"""What every package needs and no channel is in: errors, units, checked tables, text and stored files."""
