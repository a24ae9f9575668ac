"""From a file's bytes to tables of named columns. `detect` picks the module that reads it."""
