"""Pictures from records, arrays and data frames."""
