"""Typed settings, the shipped profiles, and the few names that every layer shares."""
