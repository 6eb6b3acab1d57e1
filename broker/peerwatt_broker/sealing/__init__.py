"""Encrypting and signing messages, for `privacy: sealed`."""
