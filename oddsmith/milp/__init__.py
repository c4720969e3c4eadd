"""The OBDD as a mixed integer program, for HiGHS and Gurobi."""
