"""Each file format, opened as a `Sheet` of named columns."""
