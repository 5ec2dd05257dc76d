"""Arithmetic on lanes, written as LLVM, and the constants that it is compiled for."""
