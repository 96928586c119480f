"""What reads a finished run: diagnostics, validation, crossovers and exports."""
