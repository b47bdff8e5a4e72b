"""From a solved filter to its levels, and to what is certain to alarm."""
