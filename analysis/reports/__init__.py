"""What is reported of each kind of result, as tables and paragraphs that any markup can show."""
