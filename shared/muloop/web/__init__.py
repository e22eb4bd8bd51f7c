"""The guarded web server behind the patient's page and the console."""

from muloop.web.client import Client
from muloop.web.media import find_media
from muloop.web.server import Server, Site, serve

__all__ = ["Client", "Server", "Site", "find_media", "serve"]
