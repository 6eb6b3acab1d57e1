"""The formats that are known by name. Each file recognises one, and says what its cells leave out."""
