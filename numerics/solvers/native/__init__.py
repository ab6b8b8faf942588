"""Inner loops that run as machine code.

They are written in a small part of Python (`language`), which `translation` turns into LLVM's assembly language and
`machine` compiles in memory on first use. Models reach them as data, so nothing is compiled per model.
"""
