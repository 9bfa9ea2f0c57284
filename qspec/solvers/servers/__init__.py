"""Exact methods for servers with slots, a balancer, a slowdown, bulk service or failures."""
