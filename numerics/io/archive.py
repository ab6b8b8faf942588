"""Zip and gzip, in memory. Nothing is extracted, and of a member's path only the last part is kept."""

import gzip
import io
import re
import zipfile
from collections.abc import Mapping

from numerics.errors import InputError
from numerics.io.limits import Budget
from numerics.io.variables import named_damage, shown


def base_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def unzipped(name: str, data: bytes, budget: Budget) -> dict[str, bytes]:
    with named_damage(name):
        if b"PK\x05\x06" not in data[-66_000:]:
            raise ValueError("the archive's table of contents is missing")
        budget.spend(shown(name), 0, data.count(b"PK\x01\x02"))  # before zipfile builds an object for each
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # Names with a leading dot are what macOS and editors leave behind.
            members = [info for info in archive.infolist() if base_name(info.filename)[:1] not in ("", ".")]
            budget.spend(shown(name), sum(info.file_size for info in members), 0)
            files: dict[str, bytes] = {}
            for info in members:
                member = base_name(info.filename)
                if member in files:
                    raise InputError(f"{shown(name)} holds two files named {shown(member)}. Zip one model only.")
                if info.flag_bits & 1:
                    raise InputError(f"{shown(name)} is encrypted. Zip the files without a password.")
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others inflate unboundedly
                    raise InputError(
                        f"{shown(name)} uses an unusual compression. Zip it with the standard one, Deflate."
                    )
                with archive.open(info) as stream:
                    files[member] = stream.read(info.file_size + 1)
            return files


def gunzipped(name: str, data: bytes, budget: Budget) -> bytes:
    blocks = []
    with named_damage(name), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while block := stream.read(1 << 24):
            budget.spend(shown(name), len(block), 0)
            blocks.append(block)
    return b"".join(blocks)


def zipped(files: Mapping[str, bytes]) -> bytes:
    """With a fixed date, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            info = zipfile.ZipInfo(name)
            info.external_attr = 0o644 << 16
            archive.writestr(info, data, zipfile.ZIP_DEFLATED, 3)
    return buffer.getvalue()
