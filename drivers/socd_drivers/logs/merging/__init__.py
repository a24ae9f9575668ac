"""One run of rows from several files, and from readings that have times of their own."""
