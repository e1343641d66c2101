"""Classifies paths by location. The kernel's recorder and the hooks both use this."""

import functools
import os
import sys

from rookery_runner import OWN_FOLDERS
from rookery_runner.task import installed

# The folder in a task's scratch folder that holds its view of the project and of the folders above it.
VIEW = "/.view/"

_VIRTUAL = ("/proc/", "/sys/", "/dev/", "/usr/share/zoneinfo/")
_IN_MEMORY = "/dev/shm/"
_PARTS = ["bin", "sbin", "lib", "lib32", "lib64", "libexec", "share", "include", "ssl"]
_SYSTEM = [f"{root}/{part}/" for root in ("", "/usr", "/usr/local", "/usr/X11", "/usr/X11R6") for part in _PARTS]
_SYSTEM += ["/etc/", "/run/systemd/", "/run/user/", "/var/run/", "/var/cache/", "/nix/store/", "/snap/"]
_SYSTEM += ["/System/", "/Library/", "/private/etc/", "/opt/homebrew/"]
# Every JVM lists this folder, and writes a file into it.
_SYSTEM += ["/tmp/hsperfdata_"]


@functools.cache
def _ignored() -> tuple[str, ...]:
    programs = [sys.prefix, sys.base_prefix, *map(os.environ.get, ["JAVA_HOME", "ROOKERY_SCRATCH_DIR"])]
    # These folders contain more than Python, even if Python was installed into them.
    shared = ("/", "/usr", "/usr/local", "/opt", os.path.expanduser("~"))
    own = installed.as_prefixes([folder for folder in programs if folder not in shared])
    return (*_VIRTUAL, installed.STANDARD_LIBRARY, *OWN_FOLDERS, *own)


@functools.cache
def _system() -> tuple[str, ...]:
    caches = [os.environ.get("XDG_CACHE_HOME"), *map(os.path.expanduser, ["~/.cache", "~/Library/Caches"])]
    return (*_SYSTEM, *installed.as_prefixes(caches))


@functools.cache
def _home() -> str:
    return os.path.expanduser("~")


@functools.cache
def _settings() -> tuple[str, ...]:
    """Where programs look for a user's settings, and for other programs."""
    folders = [os.environ.get("XDG_CONFIG_HOME"), *os.environ.get("PATH", "").split(os.pathsep)]
    return (os.path.expanduser("~/."), *installed.as_prefixes(folders))


@functools.cache
def _temporary() -> tuple[str, ...]:
    return installed.as_prefixes([os.environ.get("TMPDIR"), "/tmp", "/var/tmp", _IN_MEMORY])


def rehearse() -> None:
    """Resolves the machine's folders now, before a task's code can change the variables that name them."""
    for find in (_ignored, _system, _settings, _temporary, installed.packages):
        find()


class Places:
    """Classifies the paths of one task."""

    def __init__(self, project_dir: str, report_dir: str) -> None:
        self._project = os.path.join(project_dir, "")
        folders = (*_ignored(), os.path.join(report_dir, ""))
        self._ignored = tuple(folder for folder in folders if not self._project.startswith(folder))

    def is_in_project(self, path: str) -> bool:
        return (path + os.sep).startswith(self._project)

    def is_ignored(self, path: str) -> bool:
        """Whether the path never counts as a read, regardless of who reads it."""
        folder = path + os.sep
        is_listed = folder.startswith(self._ignored) and VIEW not in path and not path.startswith(_IN_MEMORY)
        return is_listed or folder.startswith(installed.packages()) or "/__pycache__/" in folder

    def is_system(self, path: str) -> bool:
        """Whether the path is the system's or a library's cache. It counts only if the task's own code names it."""
        is_listed = (path + os.sep).startswith(_system()) or path + os.sep in _temporary()
        return is_listed and not self.is_in_project(path)

    def is_settings(self, path: str) -> bool:
        """Whether the path is a settings location. Libraries search many, so only files that they find count."""
        is_there = (path + os.sep).startswith(_settings()) or path == _home()
        return is_there and not self.is_in_project(path)

    def is_temporary(self, path: str) -> bool:
        return path.startswith(_temporary()) and not self.is_in_project(path)
