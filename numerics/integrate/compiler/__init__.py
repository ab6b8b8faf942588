"""Turns a small part of Python (`language`) into machine code in memory, by way of LLVM."""
