"""From any table to samples: select, convert, split at gaps, resample."""
