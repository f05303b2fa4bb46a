"""The signals that are asked for, picked from a table with their time stamps."""
