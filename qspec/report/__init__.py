"""Turns a result table and its study into files and terminal output."""
