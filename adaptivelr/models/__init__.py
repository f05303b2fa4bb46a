"""The model classes, with their conversions, responses and files."""
