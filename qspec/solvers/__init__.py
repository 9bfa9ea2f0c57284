"""One method a file, and the ordered table that routes between them."""
