"""Download and unpack a database that is published as one zip file."""

import zipfile
import zlib
from pathlib import Path

from afnet.datasets.download.files import fetch_files, folder_lock
from afnet.errors import AfnetError
from afnet.output.progress import track
from afnet.output.scratch import scratch_folder

MAX_UNPACKED_BYTES = 2**30


def fetch_archive(url: str | None, name: str, target: Path, *, size: int, records: int) -> None:
    """Unpack the zip `name`, which holds a folder named as `target` with `records` WFDB headers.

    A copy of the zip beside `target` is used in place of a download.
    """
    folder, archive = target.parent, target.parent / name
    if target.is_dir():
        return
    if not archive.is_file():
        fetch_files(url, folder, {name: size})
    with folder_lock(folder):
        if not target.is_dir():
            with scratch_folder(folder) as scratch:
                _unpack(archive, scratch)
                found = len(list(Path(scratch, target.name).glob("*.hea")))
                if found != records:
                    raise AfnetError(
                        f"{archive}: holds {found:,} records, not {records:,}. Delete it and try again."
                    )
                Path(scratch, target.name).replace(target)


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as zipped:
            members = zipped.infolist()
            inside = all((folder / m.filename).resolve().is_relative_to(folder.resolve()) for m in members)
            if not inside or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise zipfile.BadZipFile("it is not the expected archive")
            for member in track(members, f"Unpacking {archive.name}"):
                zipped.extract(member, folder)  # checks the CRC
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise AfnetError(f"{archive}: is damaged ({error}). Delete it and try again.") from error
