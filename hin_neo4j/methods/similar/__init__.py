"""`hin similar`: PathSim, HeteSim, RMSS and related measures."""
