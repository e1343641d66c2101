"""A table that was sent as a zip."""

import io
import shutil
import zipfile

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "[Content_Types].xml", "mimetype"}


def is_archive(source: str) -> bool:
    """A workbook is a zip too."""
    if not zipfile.is_zipfile(source):
        return False
    with zipfile.ZipFile(source) as archive:
        return not _WORKBOOK_PARTS & set(archive.namelist())


def unpack(source: str, target: str, limit: int) -> str:
    """Extracts the zip's only file to the target, and returns its name."""
    with zipfile.ZipFile(source) as archive:
        entries = [
            each
            for each in archive.infolist()
            if not each.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in each.filename.split("/"))
        ]
        if len(entries) != 1:
            names = ", ".join(each.filename for each in entries[:5])
            raise ValueError(
                f"it is a zip of {len(entries)} files ({names}). Unpack it, and give the one with the table"
            )
        if entries[0].flag_bits & 1:
            raise ValueError("it is a zip with a password. Unpack it first")
        # The reader never returns more bytes than the entry declares.
        if entries[0].file_size > limit:
            raise ValueError(f"it is a zip that unpacks to more than {limit:,} bytes, the limit for a file of its size")
        with archive.open(entries[0]) as packed, open(target, "wb") as out:
            shutil.copyfileobj(packed, out)
        return entries[0].filename


def repacked(source: str) -> io.BytesIO:
    """The same files, without the times and extra fields that some writers get wrong."""
    copy = io.BytesIO()
    with zipfile.ZipFile(source) as archive, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out:
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as packed, out.open(name.replace("\\", "/"), "w") as target:
                shutil.copyfileobj(packed, target)
    copy.seek(0)
    return copy
