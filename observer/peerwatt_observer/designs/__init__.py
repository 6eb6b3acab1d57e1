"""How each design is booked and reported, in one folder for each."""
