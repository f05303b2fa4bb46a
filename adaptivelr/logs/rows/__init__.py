"""Formats that hold rows of cells: text and workbooks."""
