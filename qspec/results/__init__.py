"""The result table: its columns, its rows in chunks, and its forms for other libraries."""
