"""The public classes and functions, which `parsem` exports."""
