"""Arrays, graphs, argument readers, errors, results, search settings, allowances and limits."""
