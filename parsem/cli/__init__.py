"""The command line: flags to a problem, results to output."""
