"""The typed program that the C is printed from: its nodes, and how to build and check one."""
