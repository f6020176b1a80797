"""Relaying schemes that are given by their rates: the built-in ones, their textbook policies and their control."""
