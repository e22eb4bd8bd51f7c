"""The user's video and audio files, which must lie inside their folder."""

from pathlib import Path

from muloop.errors import MuloopError

MEDIA_TYPES = {
    ".mp4": "video/mp4",
    ".m4v": "video/mp4",
    ".webm": "video/webm",
    ".ogv": "video/ogg",
    ".mp3": "audio/mpeg",
    ".m4a": "audio/mp4",
    ".wav": "audio/wav",
    ".ogg": "audio/ogg",
    ".oga": "audio/ogg",
    ".opus": "audio/ogg",
    ".flac": "audio/flac",
}


def find_media(folder: Path, name: str) -> Path:
    """The real path of a media file. Refuses one that leaves the folder, by a link too."""
    try:
        path = (folder / name).resolve()
        inside = path.is_relative_to(folder.resolve())
        found = inside and path.is_file()
    except (OSError, ValueError, RuntimeError) as error:
        raise MuloopError(f"{name!r} cannot name a media file. Check the profile.") from error
    if not inside:
        raise MuloopError(f"The media file {name!r} lies outside {folder}. Copy it in there.")
    if path.suffix.lower() not in MEDIA_TYPES:
        raise MuloopError(
            f"The page cannot play {name!r}. Convert it to one of {', '.join(MEDIA_TYPES)}."
        )
    if not found:
        raise MuloopError(f"There is no media file {name!r} in {folder}. Check the profile.")
    return path
