"""Reads a published pack as its format is described, without the program's own code."""

import base64
import json
import re
import struct
import zlib

import numpy as np


def read_pack(script):
    """The contents, with `frames` as a dictionary from the controls' values to the frame."""
    data, parts = zlib.decompress(base64.b64decode(re.search(r'pack\("\w+", "(.*?)"\)', script)[1])), []
    while data:
        kind, length = struct.unpack("<cI", data[:5])
        body, data = data[5 : 5 + length], data[5 + length :]
        if kind == b"j":
            parts.append(json.loads(body, object_hook=lambda each: parts[each["$"]] if "$" in each else each))
        elif kind == b"r":
            changes = np.frombuffer(body[4:], np.uint8).reshape(-1, struct.unpack("<I", body[:4])[0])
            parts.append(base64.b64encode(changes.cumsum(axis=0, dtype=np.uint8).tobytes()).decode())
        else:
            raw = np.frombuffer(body, np.uint8)
            parts.append(raw if kind == b"b" else raw.reshape(4, -1).T.copy().view("<f4").ravel())
    return parts[-1] | {"frames": {tuple(values): parts[number] for values, number in parts[-1]["frames"]}}
