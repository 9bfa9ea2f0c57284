"""The Markov chains of those servers, and the waits of a tagged customer in them."""
