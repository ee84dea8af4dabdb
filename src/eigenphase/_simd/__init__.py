"""Vector lanes, elementary functions, random numbers and the compiler: nothing about phases."""
