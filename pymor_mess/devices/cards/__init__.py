"""What a kind of device reads its cards from, and writes them with."""
