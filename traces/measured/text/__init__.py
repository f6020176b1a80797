"""Finding the table in a text file, and splitting it into cells."""
