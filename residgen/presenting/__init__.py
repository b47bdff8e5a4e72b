"""Results as words, tables and the report. Nothing here does any work on a build."""
