"""Transports, sans-I/O decoders and async instrument drivers."""
